import { Counters, counterCount } from '../classify/counters.js';
import { bestPositions } from '../classify/live/order.js';
import { type RuleCount, summarise, type Totals } from '../classify/totals.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import { StoredState } from '../kernel/state/stored.js';
import type { XdpMode } from '../kernel/xdp.js';
import { type ListSummary, nameOfList } from '../rules/lists.js';
import { checkBypass } from './monitor/bypass.js';

export interface RuleStatus extends RuleCount {
  /** The best position of any of the rule's entries, where the head of a list is 1. Null if the rule has no entry. */
  readonly position: number | null;
}

/** The totals run from the first attach. They include the packets of rules that have since been deleted or changed. */
export interface InterfaceStatus extends Totals {
  readonly name: string;
  readonly mode: XdpMode;
  readonly classifier: string;
  /** The name of the rule file. */
  readonly file: string;
  /** The allow lists and block lists in force. */
  readonly lists: readonly ListSummary[];
  /** The controller's pid, or null if the filter runs without one. */
  readonly controller: number | null;
  /** If so, packets that count as dropped are passed. */
  readonly dryRun: boolean;
  /** The seconds that are left to confirm the rules, or null if nothing awaits that. */
  readonly confirmWithin: number | null;
  /** If so, the interface receives packets and the filter sees none of them: it is attached, and does not filter. */
  readonly bypassed: boolean;
  /** If so, the rules are those of the kernel's firewall. */
  readonly following: boolean;
  /**
   * If so, no controller vouches for the filter's knowledge of the host. It drops nothing on followed rules, nor on
   * connection state.
   */
  readonly standingDown: boolean;
  /** How many orders have been published. */
  readonly reorders: number;
  /** Entries and index nodes visited, in all and for each packet. */
  readonly checks: number;
  readonly checksPerPacket: number;
  readonly rules: readonly RuleStatus[];
}

export interface Status {
  readonly interfaces: readonly InterfaceStatus[];
}

/** Reads the filters on the given interfaces, or with none given, on all that have one. */
export async function status(interfaces: readonly string[] = []): Promise<Status> {
  const find = (scope: Scope): AttachedFilter[] =>
    interfaces.length > 0 ? interfaces.map((name) => AttachedFilter.require(scope, name)) : AttachedFilter.all(scope);
  // This may take seconds, so it comes before the counts are read.
  const targets = Scope.during((scope) => find(scope).map(({ target }) => target));
  const answers = await Promise.all(targets.map(checkBypass));
  const bypassed = new Set(targets.filter((_, at) => answers[at]).map(({ index }) => index));
  return Scope.during((scope) => ({
    interfaces: find(scope).map((filter) => describe(filter, bypassed.has(filter.target.index))),
  }));
}

function describe(filter: AttachedFilter, bypassed: boolean): InterfaceStatus {
  const { manifest, target, mode, lease, secondsLeft } = filter;
  const state = new StoredState(filter);
  const { classifier, file, dryRun, policy: verdict, lists } = manifest.generations[state.inForce];
  const counted = { policy: verdict, rules: state.descriptions(state.inForce) };
  const counters = new Counters(counterCount(counted));
  const { accepted, dropped, checks, reorders } = state.countInto(counters);
  const { malformed, allowed, banned, blocked, policy, rules } = summarise(counted, counters);
  const positions = bestPositions(state.order(state.inForce), rules.length);
  return {
    ...{ name: target.name, mode, classifier, file, controller: lease?.pid ?? null, dryRun },
    lists: (lists?.records ?? []).map((list) => ({ kind: list.kind, file: nameOfList(list), ranges: list.ranges })),
    confirmWithin: state.inForce === 0 && secondsLeft !== undefined ? secondsLeft : null,
    bypassed,
    ...state.guard,
    ...{
      accepted,
      dropped,
      malformed,
      allowed,
      banned,
      blocked,
      reorders,
      checks,
      checksPerPacket: checks / Math.max(1, accepted + dropped),
      policy,
    },
    rules: rules.map((rule, index) => ({ ...rule, position: positions[index] || null })),
  };
}
