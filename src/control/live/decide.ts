/** From the present filter and a change, to the rules of the next program. Nothing here alters the kernel. */

import { countSwaps } from '../../classify/classifier.js';
import { editPlan } from '../../classify/live/edit.js';
import { InputError, printable } from '../../errors.js';
import { noteEdit } from '../../kernel/state/rules.js';
import { findHeirs } from '../../rules/mapping.js';
import { checkTags, fitToOffload } from '../vlan-offload.js';
import type { Change } from './change.js';
import type { Present } from './current-state.js';
import { changesNothing, decideReload } from './decide-reload.js';
import {
  type Decision,
  discardedByRollback,
  goOn,
  isFiltering,
  isPending,
  noteRollback,
  unchanged,
} from './decision.js';
import { findRule, readRule } from './rule-text.js';
import { samePlans } from './same.js';
import { rulesOnTrial, unconfirmedOf, withoutRules } from './unconfirmed.js';
import { editWarnings } from './warnings.js';

/** Undefined if there is nothing to do. Some drivers restart the link whenever the program is replaced. */
export async function decide(present: Present, change: Change): Promise<Decision | undefined> {
  if (change.kind === 'reload') {
    const { ruleSet, notices } = fitToOffload(present.attached.target, change.ruleSet);
    const fitted = { ...change, ruleSet };
    if (changesNothing(present, fitted)) return undefined;
    const decision = decideReload(present, fitted);
    return { ...decision, notices: [...notices, ...(decision.notices ?? [])] };
  }
  if (change.kind === 'settle' && present.inForce === 0) return undefined;
  if (change.kind === 'confirm') return decideConfirm(present);
  if (change.kind === 'edit') return noteRollback(present, await decideEdit(present, change));
  const kept = isFiltering(present) ? goOn(present, { editions: [unchanged(present, present.inForce)] }) : undefined;
  const decision = noteRollback(present, kept ?? { editions: [] });
  if (present.inForce === 0) return decision;
  const name = printable(present.attached.target.name);
  const idle = kept && samePlans(present.edition(0).plan, kept.editions[0].plan);
  const outcome = idle
    ? 'but the rules before it were the same, so they are still in force'
    : 'and has been rolled back';
  const notices = [`the change on ${name} was not confirmed in time, ${outcome}`];
  return { ...decision, notices, rolledBack: idle ? undefined : decision.warnings };
}

function decideConfirm(present: Present): Decision {
  const { target, manifest } = present.attached;
  const name = printable(target.name);
  if (isPending(present)) {
    const { dryRun } = manifest.editions[0];
    const unconfirmed = dryRun ? undefined : withoutRules(unconfirmedOf(present), rulesOnTrial(present));
    return { editions: [unchanged(present, 0)], unconfirmed };
  }
  const overdue = present.inForce === 1 && !samePlans(present.edition(0).plan, present.edition(1).plan);
  const discarded = overdue ? discardedByRollback(present) : manifest.rolledBack;
  if (!discarded)
    throw new InputError(`nothing on ${name} awaits confirmation. "mrf status" shows the rules in force.`);
  throw new InputError(
    [`it is too late: the change on ${name} has been rolled back`, ...discarded.map(printable)].join('\n'),
  );
}

async function decideEdit(present: Present, change: Extract<Change, { kind: 'edit' }>): Promise<Decision> {
  const { inForce, attached } = present;
  const { name } = attached.target;
  if (!isFiltering(present)) {
    throw new InputError(`the filter on ${printable(name)} was not confirmed, and is no longer in force`);
  }
  const { plan: before, requested, stored, source } = present.edition(inForce);
  const { at = before.ruleSet.rules.length + 1, text } =
    'matching' in change ? { at: await findRule(change.matching, before.ruleSet, name), text: undefined } : change;
  const added = text === undefined ? undefined : await readRule(text, before.ruleSet, name);
  const edit = { at, rule: added };
  const plan = editPlan(before, edit, requested);
  const descent = { from: inForce, heirs: findHeirs(before.ruleSet.rules, plan.ruleSet.rules) };
  const rule = added ?? before.ruleSet.rules[at - 1];
  const hidden = added && at > 1 ? (await import('./hidden.js')).hiddenRemarks(plan.ruleSet, at) : undefined;
  return goOn(present, {
    editions: [{ plan, requested, stored: stored && noteEdit(stored, edit), source, descent }],
    transpositions: countSwaps(plan),
    rule: { number: at, text: rule.text },
    notices: [...(added ? checkTags(attached.target, before.ruleSet.file, [added]) : []), ...(hidden?.notices ?? [])],
    warnings: [...editWarnings(before.ruleSet, plan.ruleSet, rule, change.ssh), ...(hidden?.warnings ?? [])],
  });
}
