/**
 * Every change makes a new program, complete with its state, and puts it in place of the present one in a single step
 * that fails if that one has gone. So each packet sees the old rules or the new, a kill at any point leaves one or the
 * other, and of two changes at once the loser starts again from the winner's result.
 */

import { orderLength, writeOrder } from '../../classify/live/order.js';
import { Filter } from '../../kernel/filter.js';
import { createConstant, createShared } from '../../kernel/maps.js';
import type { Spare } from '../../kernel/program.js';
import { encodeLedger } from '../../kernel/state/carried-counts.js';
import { carryHealth } from '../../kernel/state/health.js';
import { type EditionRecord, encodeManifest } from '../../kernel/state/manifest.js';
import { packRules } from '../../kernel/state/rules.js';
import { NO_PROGRAM, swapProgram } from '../../kernel/xdp.js';
import { nextLedger } from './accounts.js';
import type { Change, Changed } from './change.js';
import type { Present } from './current-state.js';
import { decide } from './decide.js';
import type { Decision, Successor } from './decision.js';
import { samePlans } from './same.js';
import { unconfirmedOf } from './unconfirmed.js';

export interface Prepared {
  readonly filter: Filter;
  readonly deadline: bigint | undefined;
}

interface Means {
  readonly lease: number | undefined;
  readonly spare?: Spare;
}

/** Carries a change out. The caller closes the new filter, if there is one. Throws `HookChanged` if it lost a race. */
export async function replace(
  present: Present,
  change: Change,
  means: Means,
): Promise<{ next?: Prepared; changed: Changed }> {
  const { target, mode, program } = present.attached;
  const decision = await decide(present, change);
  if (!decision) return { changed: describeUnchanged(present) };
  const next = decision.editions.length ? await prepare(decision, present, means) : undefined;
  try {
    swapProgram(target, mode, program.fd, next?.filter.programFd ?? NO_PROGRAM);
  } catch (error) {
    next?.filter.close();
    throw error;
  }
  return { next, changed: describe(target.name, decision, next?.deadline) };
}

export async function prepare(
  { editions, ends, unconfirmed, rolledBack }: Decision,
  present: Present | undefined,
  means: Means,
): Promise<Prepared> {
  const filter = await Filter.load(
    editions.map(({ plan }) => plan),
    means,
  );
  try {
    const keep = (name: string, bytes: Buffer): number => filter.bind(createConstant(filter.scope, name, bytes));
    const records = editions.map((edition): EditionRecord => {
      const { plan, stored } = edition;
      const shared = stored && present?.attached.map(stored.map);
      const map = shared ? filter.bind(shared.fd) : keep('mrf_rules', packRules(plan.ruleSet.rules));
      return record(edition, { map, edits: stored?.edits ?? [] });
    });
    const order = createShared(filter.scope, 'mrf_order', 4 * Math.max(1, orderLength(filter.image.lists)));
    filter.banks.recorders = writeOrder(filter.image.lists, new Int32Array(order.memory));

    if (present?.attached.manifest.previousCpus !== undefined) await filter.barrier.pass();
    const ledger = keep('mrf_ledger', encodeLedger(nextLedger(editions, present)));
    const previousCpus = present && filter.bind(present.attached.map('mrf_cpus').fd);
    const deadline = ends && ('at' in ends ? ends.at : process.hrtime.bigint() + BigInt(Math.round(ends.after * 1e9)));
    filter.banks.deadline = deadline ?? 0n;
    // A program that finds nobody listening stays quiet for a long while, and its controller starts just after it does.
    filter.banks.sampleInterval = means.lease === undefined ? 0 : 1;
    const links = { ledger, order: filter.bind(order.fd), previousCpus, lease: means.lease };
    carryHealth(filter, present?.attached);
    const trials = { unconfirmed: unconfirmed ?? (present && unconfirmedOf(present)), rolledBack };
    keep('mrf_manifest', encodeManifest({ editions: records, deadline: deadline?.toString(), ...links, ...trials }));
    return { filter, deadline };
  } catch (error) {
    filter.close();
    throw error;
  }
}

function record({ plan, requested, source }: Successor, rules: EditionRecord['rules']): EditionRecord {
  const { classifier, dryRun = false, ruleSet } = plan;
  const { file, families, policy } = ruleSet;
  return {
    file,
    families,
    policy,
    requested,
    classifier,
    dryRun,
    rules,
    orderLength: orderLength(plan.families),
    source,
  };
}

function describeUnchanged(present: Present): Changed {
  const { target, manifest, secondsLeft = 0 } = present.attached;
  const { classifier, dryRun } = manifest.editions[present.inForce];
  const { rules } = present.ruleSet(present.inForce);
  const confirmWithin = secondsLeft > 0 ? secondsLeft : null;
  const idle = confirmWithin !== null && samePlans(present.edition(0).plan, present.edition(1).plan);
  return {
    ...describe(target.name, { editions: [] }, undefined),
    ...{ rules: rules.length, classifier, dryRun, confirmWithin, unchanged: true },
    ...(idle && { nothingToRollBack: true }),
  };
}

export function describe(name: string, decision: Decision, deadline: bigint | undefined): Changed {
  const { transpositions = 0, rule, notices = [], warnings = [] } = decision;
  const [plan, fallback] = [0, 1].map((index) => decision.editions.at(index)?.plan);
  return {
    interface: name,
    rules: plan?.ruleSet.rules.length ?? 0,
    classifier: plan?.classifier ?? '',
    dryRun: plan?.dryRun ?? false,
    confirmWithin: deadline === undefined ? null : Math.max(0, Number(deadline - process.hrtime.bigint()) / 1e9),
    ...(plan && fallback && samePlans(plan, fallback) && { nothingToRollBack: true }),
    transpositions,
    ...(rule && { rule }),
    notices,
    warnings,
  };
}
