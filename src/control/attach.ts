import type { ClassifierName } from '../classify/names.js';
import { HostError, InputError, printable } from '../errors.js';
import type { Tracking } from '../kernel/host-maps.js';
import { describeLink, notEthernet } from '../kernel/link.js';
import { ignoresNativeMode, restartWarning } from '../kernel/nic-drivers.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import {
  findInterface,
  HookChanged,
  type NetworkInterface,
  NO_PROGRAM,
  swapProgram,
  type XdpMode,
} from '../kernel/xdp.js';
import type { ListChange } from '../rules/lists.js';
import type { RuleSet } from '../rules/model.js';
import { guardIfPrefilter, LazyFollower } from './guard/lazy-follower.js';
import { type Changed, type ListReload, listsChange, type Reload, reloadChange } from './live/change.js';
import { Channel } from './live/channel.js';
import { CurrentState } from './live/current-state.js';
import { decideFirst, decideReload } from './live/decide-reload.js';
import { describe, type Prepared, prepare } from './live/prepare.js';
import { retryOnLostRace } from './live/retry.js';
import { type Listeners, Supervisor, tell } from './live/supervisor.js';
import { startWatchdog } from './monitor/watchdog.js';
import { disableVlanOffload, fitToOffload } from './vlan-offload.js';

/** Rules that test the interface differ between interfaces, so they can be given as a function of its name. */
export type RulesFor = RuleSet | ((name: string) => RuleSet);

/** One change for every interface, or a function of its name. */
export type ListsFor = ListChange | ((name: string) => ListChange);

const listsOf = (lists: ListsFor | undefined, { name }: NetworkInterface): ListChange | undefined =>
  typeof lists === 'function' ? lists(name) : lists;

const rulesOf = (rules: RulesFor, target: NetworkInterface): Promise<RuleSet> =>
  guardIfPrefilter(target, typeof rules === 'function' ? rules(target.name) : rules);

export interface AttachOptions extends Listeners {
  readonly interfaces: readonly string[];
  readonly classifier?: ClassifierName;
  /** `auto`, the default, is native mode where the driver has it, and otherwise generic mode with a notice. */
  readonly mode?: XdpMode | 'auto';
  /** Count what would be dropped, and drop nothing. */
  readonly dryRun?: boolean;
  /** Go back to how each interface was, unless `confirm` follows within this many seconds. */
  readonly confirmWithin?: number;
  /** Turn off the offloads that strip VLAN tags, so that rules can depend on tags. */
  readonly disableVlanOffload?: boolean;
}

export interface AttachedInterface
  extends Pick<Changed, 'rules' | 'classifier' | 'lists' | 'dryRun' | 'confirmWithin' | 'nothingToRollBack'> {
  readonly name: string;
  readonly mode: XdpMode;
  /** Set in front of the kernel's firewall: the rules as compiled for this host, and what its tracking can be asked. */
  readonly guard?: Tracking & { readonly ruleSet: RuleSet };
}

export interface ControllerReloadOptions {
  /** Put the rules on trial for this many seconds, if they differ from those in force. */
  readonly confirmWithin?: number;
  /**
   * Set if no person asked for this reload, as when a file has changed. Rules that were rolled back are then refused.
   */
  readonly automatic?: boolean;
}

/** Filters that are in place, and their running controller. */
export interface Attachment {
  /** As they were when they were attached. */
  readonly interfaces: readonly AttachedInterface[];
  /** Settles when the controller has ended: after `stop`, or once all its filters have been detached. */
  readonly done: Promise<void>;
  /** Replaces the rules on each interface that still has its filter. A trial goes on. */
  reload(rules: RulesFor, options?: ControllerReloadOptions & { readonly lists?: ListsFor }): Promise<Changed[]>;
  /** Likewise changes the allow lists and block lists, and keeps the rules. */
  reloadLists(lists: ListsFor, options?: ControllerReloadOptions): Promise<Changed[]>;
  /** Ends the controller. The filters stay in place, in their last order, unless `detach` is set. */
  stop(options?: { readonly detach?: boolean }): Promise<void>;
}

interface Candidate {
  readonly target: NetworkInterface;
  readonly previous: AttachedFilter | undefined;
  readonly held: Scope;
  readonly channel: Channel;
  readonly prepared: Prepared;
  readonly changed: Changed;
}

/**
 * Filters the interfaces, and starts the controller. A filter of ours that has no controller is taken over, with its
 * counts and bans, but not its lists. A take-over neither confirms rules on trial nor restores rules that were rolled back. If any interface cannot
 * be filtered, all are left as they were.
 */
export function attach(rules: RulesFor, options: AttachOptions): Promise<Attachment> {
  return attachWith(new LazyFollower(options), options, (target) => rulesOf(rules, target));
}

export async function attachWith(
  follower: LazyFollower,
  options: AttachOptions,
  rulesOn: (target: NetworkInterface) => Promise<RuleSet>,
): Promise<Attachment> {
  const targets = [...new Map(options.interfaces.map(findInterface).map((each) => [each.index, each])).values()];
  if (targets.length === 0) throw new InputError('name at least one interface');
  for (const target of targets) checkLink(target, options);
  const offloads = new Scope();
  try {
    const ruleSets: RuleSet[] = [];
    for (const target of targets) {
      if (options.disableVlanOffload) offloads.defer(disableVlanOffload(target));
      const { ruleSet, notices } = fitToOffload(target, await rulesOn(target));
      for (const notice of notices) options.onNotice?.(notice);
      ruleSets.push(ruleSet);
    }
    return await attachAll(targets, ruleSets, options, follower);
  } catch (error) {
    for (const target of targets) follower.loaded?.remove(target);
    offloads.close();
    throw error;
  }
}

function attachAll(
  targets: readonly NetworkInterface[],
  ruleSets: readonly RuleSet[],
  options: AttachOptions,
  follower: LazyFollower,
): Promise<Attachment> {
  const { classifier = 'auto', dryRun = false, confirmWithin } = options;
  const changes = ruleSets.map((ruleSet) => reloadChange(ruleSet, { classifier, dryRun, confirmWithin }));
  return retryOnLostRace(async (scope) => {
    const undo = new Scope();
    try {
      const candidates: Candidate[] = [];
      for (const [index, target] of targets.entries()) {
        candidates.push(await getReady(target, changes[index], options, follower, { scope, undo }));
      }
      const modes = new Map<Candidate, XdpMode>();
      // Unfiltered interfaces go first: they are the ones that may fail, and undoing a take-over would lose some
      // counts.
      for (const each of candidates.toSorted((a, b) => Number(!!a.previous) - Number(!!b.previous))) {
        modes.set(each, place(each, options, undo));
      }
      return control(candidates, modes, options, follower);
    } catch (error) {
      undo.close();
      throw error;
    }
  });
}

function checkLink(target: NetworkInterface, { mode }: AttachOptions): void {
  const link = describeLink(target);
  const name = printable(target.name);
  if (!link.ethernet) throw new InputError(`${notEthernet(name)} Filter the interface beneath it.`);
  const ignored = mode === 'native' && ignoresNativeMode(target, link);
  if (ignored) throw new HostError(`cannot attach to ${name} in native mode: ${ignored} Try --mode generic.`);
}

async function getReady(
  target: NetworkInterface,
  change: Reload,
  options: AttachOptions,
  follower: LazyFollower,
  { scope, undo }: { scope: Scope; undo: Scope },
): Promise<Candidate> {
  const previous = AttachedFilter.find(scope, target);
  if (previous) checkTakeOver(previous, options);
  const state = previous && new CurrentState(previous);
  const decision = state ? decideReload(state, { ...change, automatic: 'start' }) : decideFirst(change);
  const held = new Scope();
  undo.defer(() => held.close());
  const channel = await Channel.open(held);
  const prepared = await prepare(decision, state, {
    lease: channel.lease,
    fill: (next) => follower.fill(target, next),
  });
  undo.defer(() => prepared.filter.close());
  return { target, previous, held, channel, prepared, changed: describe(target.name, decision, prepared.deadline) };
}

function checkTakeOver({ target, lease, mode }: AttachedFilter, { mode: wanted = 'auto' }: AttachOptions): void {
  const name = printable(target.name);
  if (lease) {
    throw new InputError(
      `${name} already has a controller, with pid ${lease.pid}. Stop it first, or change its rules with "mrf reload".`,
    );
  }
  if (wanted !== 'auto' && wanted !== mode && !ignoresNativeMode(target, describeLink(target))) {
    throw new InputError(
      `${name} is filtered in ${mode} mode, and the kernel cannot change that without a gap. Run "mrf detach" first.`,
    );
  }
}

function place({ target, previous, prepared }: Candidate, options: AttachOptions, undo: Scope): XdpMode {
  const [before, after] = [previous?.program.fd ?? NO_PROGRAM, prepared.filter.programFd];
  const link = describeLink(target);
  const swap = (mode: XdpMode, from: number, to: number): XdpMode => {
    swapProgram(target, mode, from, to);
    undo.defer(() => swapProgram(target, mode, to, from));
    return mode;
  };
  const fallBack = (reason: string): XdpMode => {
    swap('generic', NO_PROGRAM, after);
    options.onNotice?.(`${reason} The filter runs in generic mode instead, which is slower.`);
    return 'generic';
  };
  const wanted = previous?.mode ?? options.mode ?? 'auto';
  if (wanted === 'generic') return swap(wanted, before, after);
  const ignored = ignoresNativeMode(target, link);
  if (ignored) {
    // The driver never ran the old filter, so removing it opens no gap in filtering.
    if (previous) swap('native', before, NO_PROGRAM);
    return fallBack(`${printable(target.name)}: ${ignored}`);
  }
  try {
    swap('native', before, after);
  } catch (error) {
    if (wanted !== 'auto' || !(error instanceof HostError) || error instanceof HookChanged) throw error;
    return fallBack(error.message.replace(/ Try --mode generic\.$/, ''));
  }
  const warning = restartWarning(printable(target.name), link);
  if (warning) options.onNotice?.(warning);
  return 'native';
}

function control(
  candidates: readonly Candidate[],
  modes: ReadonlyMap<Candidate, XdpMode>,
  listeners: Listeners,
  follower: LazyFollower,
): Attachment {
  const supervisors = candidates.map(
    ({ target, prepared, channel, held }) => new Supervisor(target, prepared, channel, held, listeners, follower),
  );
  for (const [{ held, target }, mode] of modes) startWatchdog(held, target, mode, listeners.onNotice);
  for (const { changed } of candidates) tell(listeners, changed);
  const stop = async (detach: boolean): Promise<void> => {
    await Promise.all(supervisors.map((supervisor) => supervisor.stop(detach)));
  };
  const changeAll = async (changes: readonly (Reload | ListReload)[], automatic = false): Promise<Changed[]> => {
    const how = { unattended: true, automatic: automatic ? 'watch' : undefined } as const;
    const outcomes = await Promise.allSettled(
      supervisors.flatMap((supervisor, index) =>
        supervisor.running ? supervisor.change({ ...changes[index], ...how }) : [],
      ),
    );
    const made = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (!failure) return made;
    for (const { interface: name, notices, warnings, unchanged } of made) {
      if (!unchanged)
        tell(listeners, {
          notices: [`only some interfaces were reloaded, among them ${name}`, ...notices],
          warnings,
        });
    }
    throw failure.reason;
  };
  return {
    interfaces: candidates.map((each) => {
      const { interface: name, rules, classifier, dryRun, confirmWithin, nothingToRollBack, lists } = each.changed;
      const { image, host, conntrack } = each.prepared.filter;
      const [{ ruleSet }] = image.plans;
      return {
        ...(host && ruleSet.guarded && { guard: { ruleSet, ...host.tracking, ...(!conntrack && { families: [] }) } }),
        name,
        mode: modes.get(each) as XdpMode,
        classifier,
        rules,
        ...(lists && { lists }),
        dryRun,
        confirmWithin,
        ...(nothingToRollBack && { nothingToRollBack }),
      };
    }),
    // If one fails, the controller as a whole ends, and the filters stay.
    done: Promise.all(supervisors.map(({ done }) => done)).then(
      () => undefined,
      () => stop(false),
    ),
    async reload(rules, { confirmWithin, automatic, lists } = {}) {
      // All are read first, so that rules which are wrong for one interface change none.
      const ruleSets = await Promise.all(candidates.map(({ target }) => rulesOf(rules, target)));
      const changes = ruleSets.map((ruleSet, index) =>
        reloadChange(ruleSet, { confirmWithin, lists: listsOf(lists, candidates[index].target) }),
      );
      return changeAll(changes, automatic);
    },
    async reloadLists(lists, { confirmWithin, automatic } = {}) {
      const changes = candidates.map(({ target }) => listsChange({ confirmWithin, lists: listsOf(lists, target) }));
      return changeAll(changes, automatic);
    },
    stop: ({ detach = false } = {}) => stop(detach),
  };
}
