/**
 * Every change makes a new program, complete with its state, and puts it in place of the present one in a single step
 * that fails if that one has gone. So each packet sees the old rules or the new, a kill at any point leaves one or the
 * other, and of two changes at once the loser starts again from the winner's result.
 */

import { orderLength, writeOrder } from '../../classify/live/order.js';
import { Filter } from '../../kernel/filter.js';
import { BAN_ROOM } from '../../kernel/inherited.js';
import { createConstant, createShared } from '../../kernel/maps.js';
import type { Spare } from '../../kernel/program.js';
import { encodeCarriedCounts } from '../../kernel/state/carried-counts.js';
import { carryStates } from '../../kernel/state/dynamic.js';
import { carryHealth } from '../../kernel/state/health.js';
import { packLists, recordList, type StoredLists } from '../../kernel/state/lists.js';
import { encodeManifest, type GenerationRecord } from '../../kernel/state/manifest.js';
import { packRules } from '../../kernel/state/rules.js';
import { NO_PROGRAM, swapProgram } from '../../kernel/xdp.js';
import { summariseList } from '../../rules/lists.js';
import type { AddressList } from '../../rules/model.js';
import { nextCarriedCounts } from './accounts.js';
import type { Change, Changed } from './change.js';
import type { CurrentState } from './current-state.js';
import { decide } from './decide.js';
import type { Decision, Successor } from './decision.js';
import { samePlans } from './same.js';
import { unconfirmedOf } from './unconfirmed.js';

export interface Prepared {
  readonly filter: Filter;
  readonly deadline: bigint | undefined;
  readonly warnings: readonly string[];
}

interface Means {
  readonly lease: number | undefined;
  readonly spare?: Spare;
  /** Fills the host maps of a guarded program. Resolves to warnings. */
  readonly fill: (filter: Filter) => Promise<readonly string[]>;
}

/** Carries a change out. The caller closes the new filter, if there is one. Throws `HookChanged` if it lost a race. */
export async function replace(
  state: CurrentState,
  change: Change,
  means: Means,
): Promise<{ next?: Prepared; changed: Changed }> {
  const { target, mode, program } = state.attached;
  const decision = await decide(state, change);
  if (!decision) return { changed: describeUnchanged(state) };
  const next = decision.generations.length ? await prepare(decision, state, means) : undefined;
  try {
    swapProgram(target, mode, program.fd, next?.filter.programFd ?? NO_PROGRAM);
  } catch (error) {
    next?.filter.close();
    throw error;
  }
  const warnings = [...(decision.warnings ?? []), ...(next?.warnings ?? [])];
  return { next, changed: describe(target.name, { ...decision, warnings }, next?.deadline) };
}

export async function prepare(
  { generations, ends, unconfirmed, rolledBack }: Decision,
  state: CurrentState | undefined,
  means: Means,
): Promise<Prepared> {
  const filter = await Filter.load(
    generations.map(({ plan }) => plan),
    {
      spare: means.spare,
      inherited: state?.attached.inherited,
      banRoom: BAN_ROOM,
      countAtOnce: hasOldController(state),
    },
  );
  try {
    const warnings = filter.host ? await means.fill(filter) : [];
    const version = needsVersion1(filter, state) ? 1 : 2;
    const keep = (name: string, bytes: Buffer): number => filter.bind(createConstant(filter.scope, name, bytes));
    const records = generations.map((generation): GenerationRecord => {
      const { plan, stored } = generation;
      const shared = stored && state?.attached.map(stored.map);
      const map = shared ? filter.bind(shared.fd) : keep('mrf_rules', packRules(plan.ruleSet.rules, version));
      return {
        ...record(generation, { map, edits: stored?.edits ?? [] }),
        lists: storeLists(plan.ruleSet.lists, filter, state),
      };
    });
    const order = createShared(filter.scope, 'mrf_order', 4 * Math.max(1, orderLength(filter.image.lists)));
    filter.buffers.recorders = writeOrder(filter.image.lists, new Int32Array(order.memory));

    if (state?.attached.manifest.previousCpus !== undefined) await filter.barrier.pass();
    const carried = keep('mrf_ledger', encodeCarriedCounts(nextCarriedCounts(generations, state)));
    const previousCpus = state && filter.bind(state.attached.map('mrf_cpus').fd);
    const deadline = ends && ('at' in ends ? ends.at : process.hrtime.bigint() + BigInt(Math.round(ends.after * 1e9)));
    filter.buffers.deadline = deadline ?? 0n;
    // A program that finds nobody listening stays quiet for a long while, and its controller starts just after it does.
    filter.buffers.sampleInterval = means.lease === undefined ? 0 : 1;
    const links = { carried, order: filter.bind(order.fd), previousCpus, lease: means.lease };
    carryHealth(filter, state?.attached);
    const trials = { unconfirmed: unconfirmed ?? (state && unconfirmedOf(state)), rolledBack };
    const { states } = filter.image.statements;
    const manifest = {
      generations: records,
      deadline: deadline?.toString(),
      ...links,
      ...trials,
      ...(states.length > 0 && { states }),
      ...(version === 2 && { bans: true as const }),
    };
    keep('mrf_manifest', encodeManifest(manifest, version));
    carryStates(filter, state?.attached);
    return { filter, deadline, warnings };
  } catch (error) {
    filter.close();
    throw error;
  }
}

/** Whether the controller of release 0.1.0 is running. */
function hasOldController(state: CurrentState | undefined): boolean {
  const lease = state?.attached.lease;
  return lease !== undefined && lease.protocol === undefined;
}

/** Whether that controller is running, and would overlook nothing in the new program. */
function needsVersion1({ image }: Filter, state: CurrentState | undefined): boolean {
  if (!hasOldController(state) || state?.attached.manifest.bans) return false;
  return !image.packing && !image.plans.some(({ ruleSet }) => ruleSet.lists?.length);
}

function storeLists(
  lists: readonly AddressList[] | undefined,
  filter: Filter,
  state?: CurrentState,
): StoredLists | undefined {
  if (!lists?.length) return undefined;
  const records = lists.map(recordList);
  const digests = (some: StoredLists['records']): string => some.map(({ digest }) => digest).join();
  const same = state?.attached.manifest.generations.find(
    (old) => old.lists && digests(old.lists.records) === digests(records),
  );
  const shared = same?.lists && state?.attached.map(same.lists.map);
  return { map: filter.bind(shared?.fd ?? createConstant(filter.scope, 'mrf_lists', packLists(lists))), records };
}

function record({ plan, requested, source }: Successor, rules: GenerationRecord['rules']): GenerationRecord {
  const { classifier, dryRun = false, ruleSet } = plan;
  const { file, families, policy, guarded, compiledFor } = ruleSet;
  return {
    file,
    families,
    policy,
    requested,
    classifier,
    dryRun,
    guarded,
    compiledFor,
    rules,
    orderLength: orderLength(plan.families),
    source,
  };
}

function describeUnchanged(state: CurrentState): Changed {
  const { target, manifest, secondsLeft = 0 } = state.attached;
  const { classifier, dryRun } = manifest.generations[state.inForce];
  const { rules, lists } = state.ruleSet(state.inForce);
  const confirmWithin = secondsLeft > 0 ? secondsLeft : null;
  const idle = confirmWithin !== null && samePlans(state.generation(0).plan, state.generation(1).plan);
  return {
    ...describe(target.name, { generations: [] }, undefined),
    ...{ rules: rules.length, classifier, dryRun, confirmWithin, unchanged: true },
    ...describeLists(lists),
    ...(idle && { nothingToRollBack: true }),
  };
}

function describeLists(lists: readonly AddressList[] = []): Pick<Changed, 'lists'> {
  return lists.length > 0 ? { lists: lists.map(summariseList) } : {};
}

export function describe(name: string, decision: Decision, deadline: bigint | undefined): Changed {
  const { transpositions = 0, rule, notices = [], warnings = [] } = decision;
  const [plan, fallback] = [0, 1].map((index) => decision.generations.at(index)?.plan);
  return {
    interface: name,
    rules: plan?.ruleSet.rules.length ?? 0,
    classifier: plan?.classifier ?? '',
    dryRun: plan?.dryRun ?? false,
    ...describeLists(plan?.ruleSet.lists),
    confirmWithin: deadline === undefined ? null : Math.max(0, Number(deadline - process.hrtime.bigint()) / 1e9),
    ...(plan && fallback && samePlans(plan, fallback) && { nothingToRollBack: true }),
    transpositions,
    ...(rule && { rule }),
    notices,
    warnings,
  };
}
