import { Counters, counterCount } from '../../classify/counters.js';
import { bestPositions } from '../../classify/live/order.js';
import { type BanKind, BanTable } from '../../kernel/bans/table.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import { readHealth } from '../../kernel/state/health.js';
import { StoredState } from '../../kernel/state/stored.js';
import { readStatistics } from '../../kernel/statistics.js';
import { findInterface, type NetworkInterface } from '../../kernel/xdp.js';
import type { Verdict } from '../../packet/packet.js';
import type { Description } from '../../rules/encode.js';
import type { InterfaceStatus } from '../status.js';
import { observe } from './bypass.js';
import type { Checkpoint } from './checkpoint.js';

/** How a filter is run. */
export type Setting = Pick<
  InterfaceStatus,
  | 'name'
  | 'mode'
  | 'classifier'
  | 'file'
  | 'controller'
  | 'dryRun'
  | 'confirmWithin'
  | 'bypassed'
  | 'following'
  | 'standingDown'
> & { readonly lastReloadFailed: boolean };

/** A filter at one moment. */
export interface Reading extends Pick<InterfaceStatus, 'accepted' | 'dropped' | 'checks' | 'reorders'> {
  readonly setting: Setting;
  /** Seconds on the monotonic clock. */
  readonly time: number;
  /** In readings of one generation, each counter means the same, and none falls. */
  readonly generation: string;
  readonly failedReloads: number;
  readonly policy: Verdict;
  readonly rules: readonly Description[];
  readonly counters: Counters;
  /** The entries of the ban table, unless the filter is from release 0.1.0. */
  readonly bans?: Readonly<Record<BanKind, number>>;
  /** For each rule, or 0 if it has no entry. */
  readonly positions?: Int32Array;
}

/**
 * Reads one interface's filter again and again. Unlike `status`, it unpacks the rules once for each generation, makes no
 * object for each rule, and keeps apart the counters of rule 0, whose verdicts differ.
 */
export class Reader {
  private known: Pick<Reading, 'generation' | 'rules'> | undefined;
  private checkpoint: Checkpoint | undefined;

  /** `target` is the interface as it was last seen. */
  constructor(public target: NetworkInterface) {}

  /** Follows the interface through a change of name. Once it is gone, a new one with its name takes its place. */
  locate(): NetworkInterface {
    const { name, index } = readStatistics(this.target) ?? findInterface(this.target.name);
    this.target = { name, index };
    return this.target;
  }

  read({ withPositions = false } = {}): Reading {
    return Scope.during((scope) => {
      const filter = AttachedFilter.require(scope, this.locate());
      const { name } = filter.target;
      const { manifest, mode, lease, secondsLeft } = filter;
      const state = new StoredState(filter);
      const { inForce } = state;
      const { classifier, file, dryRun, policy } = manifest.generations[inForce];
      const generation = `${filter.program.id}.${inForce}`;
      if (this.known?.generation !== generation) this.known = { generation, rules: state.descriptions(inForce) };
      const { rules } = this.known;

      const counters = new Counters(counterCount({ policy, rules }));
      const { totals, observation } = observe(filter, () => state.countInto(counters), this.checkpoint);
      const { bypassed, checkpoint } = observation;
      this.checkpoint = checkpoint;
      const { accepted, dropped, checks, reorders } = totals;
      const { failedReloads = 0, lastReloadFailed } = readHealth(filter) ?? {};
      const time = performance.now() / 1000;
      const confirmWithin = inForce === 0 ? (secondsLeft ?? null) : null;
      return {
        setting: {
          ...{ name, mode, classifier, file, controller: lease?.pid ?? null, dryRun, confirmWithin },
          ...{ bypassed, lastReloadFailed: Boolean(lastReloadFailed), ...state.guard },
        },
        ...{ time, generation, accepted, dropped, checks, reorders, failedReloads, policy, rules, counters },
        bans: BanTable.of(filter)?.size,
        ...(withPositions && { positions: bestPositions(state.order(inForce), rules.length) }),
      };
    });
  }
}
