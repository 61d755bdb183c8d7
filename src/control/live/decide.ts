/** Works out the next program's rules from the present filter and a change. Nothing here alters the kernel. */

import { countSwaps } from '../../classify/classifier.js';
import { editPlan } from '../../classify/live/edit.js';
import { InputError, printable } from '../../errors.js';
import { noteEdit } from '../../kernel/state/rules.js';
import { mapRules } from '../../rules/mapping.js';
import { checkTags, fitToOffload } from '../vlan-offload.js';
import type { Change } from './change.js';
import type { CurrentState } from './current-state.js';
import { decideRecompiled } from './decide-recompiled.js';
import { changesNothing, decideReload } from './decide-reload.js';
import {
  continueTrial,
  type Decision,
  discardedByRollback,
  isFiltering,
  isPending,
  noteRollback,
  unchanged,
} from './decision.js';
import { rulesInForce, withListsInForce } from './lists.js';
import { findRule, readRule } from './rule-text.js';
import { samePlans } from './same.js';
import { rulesOnTrial, unconfirmedOf, withoutRules } from './unconfirmed.js';
import { editWarnings } from './warnings.js';

/** Undefined if there is nothing to do. Some drivers restart the link whenever the program is replaced. */
export async function decide(state: CurrentState, change: Change): Promise<Decision | undefined> {
  if (change.kind === 'recompiled') return decideRecompiled(state, change);
  const following = state.attached.manifest.generations[state.inForce].guarded === 'follow';
  if (following && (change.kind === 'reload' || change.kind === 'edit')) throw refusalToChangeFollowed(state);
  if (change.kind === 'follow' || change.kind === 'lists') {
    requireFiltering(state);
    const same = { ...change, kind: 'reload', ruleSet: rulesInForce(state, change.lists) } as const;
    return changesNothing(state, same) ? undefined : decideReload(state, same);
  }
  if (change.kind === 'reload') {
    const { ruleSet, notices } = fitToOffload(state.attached.target, withListsInForce(state, change));
    const fitted = { ...change, ruleSet };
    if (changesNothing(state, fitted)) return undefined;
    const decision = decideReload(state, fitted);
    return { ...decision, notices: [...notices, ...(decision.notices ?? [])] };
  }
  if (change.kind === 'settle' && state.inForce === 0) return undefined;
  if (change.kind === 'confirm') return decideConfirm(state);
  if (change.kind === 'edit') return noteRollback(state, await decideEdit(state, change));
  const kept = isFiltering(state)
    ? continueTrial(state, { generations: [unchanged(state, state.inForce)] })
    : undefined;
  const decision = noteRollback(state, kept ?? { generations: [] });
  if (state.inForce === 0) return decision;
  const name = printable(state.attached.target.name);
  const idle = kept && samePlans(state.generation(0).plan, kept.generations[0].plan);
  const outcome = idle
    ? 'but the rules before it were the same, so they are still in force'
    : 'and has been rolled back';
  const notices = [`the change on ${name} was not confirmed in time, ${outcome}`];
  return { ...decision, notices, rolledBack: idle ? undefined : decision.warnings };
}

function refusalToChangeFollowed({ attached }: CurrentState): InputError {
  const name = printable(attached.target.name);
  return new InputError(
    `${name} follows the kernel's firewall, so change the rules there. ` +
      `To give it rules of its own, stop its controller and run "mrf attach RULES -i ${name}".`,
  );
}

function requireFiltering(state: CurrentState): void {
  if (isFiltering(state)) return;
  const name = printable(state.attached.target.name);
  throw new InputError(`the filter on ${name} was not confirmed, and is no longer in force`);
}

function decideConfirm(state: CurrentState): Decision {
  const { target, manifest } = state.attached;
  const name = printable(target.name);
  if (isPending(state)) {
    const { dryRun } = manifest.generations[0];
    const unconfirmed = dryRun ? undefined : withoutRules(unconfirmedOf(state), rulesOnTrial(state));
    return { generations: [unchanged(state, 0)], unconfirmed };
  }
  const overdue = state.inForce === 1 && !samePlans(state.generation(0).plan, state.generation(1).plan);
  const discarded = overdue ? discardedByRollback(state) : manifest.rolledBack;
  if (!discarded)
    throw new InputError(`nothing on ${name} awaits confirmation. "mrf status" shows the rules in force.`);
  throw new InputError(
    [`it is too late: the change on ${name} has been rolled back`, ...discarded.map(printable)].join('\n'),
  );
}

async function decideEdit(state: CurrentState, change: Extract<Change, { kind: 'edit' }>): Promise<Decision> {
  const { inForce, attached } = state;
  const { name } = attached.target;
  requireFiltering(state);
  const { plan: before, requested, stored, source } = state.generation(inForce);
  const { at = before.ruleSet.rules.length + 1, text } =
    'matching' in change ? { at: await findRule(change.matching, before.ruleSet, name), text: undefined } : change;
  const added = text === undefined ? undefined : await readRule(text, before.ruleSet, name);
  const edit = { at, rule: added };
  const plan = editPlan(before, edit, requested);
  const descent = { from: inForce, mapping: mapRules(before.ruleSet.rules, plan.ruleSet.rules) };
  const rule = added ?? before.ruleSet.rules[at - 1];
  const hidden = added && at > 1 ? (await import('./hidden.js')).hiddenRemarks(plan.ruleSet, at) : undefined;
  return continueTrial(state, {
    generations: [{ plan, requested, stored: stored && noteEdit(stored, edit), source, descent }],
    transpositions: countSwaps(plan),
    rule: { number: at, text: rule.text },
    notices: [...(added ? checkTags(attached.target, before.ruleSet.file, [added]) : []), ...(hidden?.notices ?? [])],
    warnings: [...editWarnings(before.ruleSet, plan.ruleSet, rule, change.ssh), ...(hidden?.warnings ?? [])],
  });
}
