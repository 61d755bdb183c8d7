/** From the present filter and a change, to the rules of the next program. Nothing here alters the kernel. */

import { countSwaps } from '../../classify/classifier.js';
import { editPlan } from '../../classify/live/edit.js';
import { carryOrder } from '../../classify/live/order.js';
import { planRules } from '../../classify/plan.js';
import { InputError, printable } from '../../errors.js';
import { noteEdit } from '../../kernel/state/rules.js';
import { findHeirs } from '../../rules/heirs.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import { checkTags, fitToOffload } from '../vlan-offload.js';
import { type Change, type Changed, type Reload, refuseBlank } from './change.js';
import type { Edition, Present } from './present.js';
import { editWarnings } from './warnings.js';

export interface Successor extends Edition {
  /** The present edition that it follows, and what `findHeirs` says of that one's rules. */
  readonly descent?: { readonly from: number; readonly heirs: Int32Array };
}

export interface Decision extends Partial<Pick<Changed, 'transpositions' | 'rule' | 'notices' | 'warnings'>> {
  /** One, or for a trial two. With none, the filter is to be removed. */
  readonly editions: readonly Successor[];
  /** A trial ends that long after it starts, or at that time. */
  readonly ends?: { readonly after: number } | { readonly at: bigint };
}

/** What a first trial goes back to. */
const NO_FILTER: RuleSet = { file: '(none)', families: [], policy: 'accept', rules: [], notices: [] };

export function decideFirst(change: Reload): Decision {
  const edition = planEdition(change);
  if (change.confirmWithin === undefined) return { editions: [edition] };
  return {
    editions: [edition, planEdition({ kind: 'reload', ruleSet: NO_FILTER })],
    ends: { after: change.confirmWithin },
  };
}

/** Undefined if there is nothing to do. */
export async function decide(present: Present, change: Change): Promise<Decision | undefined> {
  const { inForce, attached } = present;
  const name = printable(attached.target.name);
  if (change.kind === 'reload') {
    const { ruleSet, notices } = fitToOffload(attached.target, change.ruleSet);
    const decision = decideReload(present, { ...change, ruleSet });
    return { ...decision, notices: [...notices, ...(decision.notices ?? [])] };
  }
  if (change.kind === 'settle' && inForce === 0) return undefined;
  if (change.kind === 'confirm') {
    if (inForce === 1) throw new InputError(`it is too late: the change on ${name} has been rolled back`);
    if (!isPending(present))
      throw new InputError(`nothing on ${name} awaits confirmation. "mrf status" shows the rules in force.`);
    return { editions: [unchanged(present, 0)] };
  }
  if (attached.manifest.editions[inForce].families.length === 0) {
    if (change.kind === 'edit')
      throw new InputError(`the filter on ${name} was not confirmed, and is no longer in force`);
    return { editions: [] };
  }
  if (change.kind !== 'edit') return goOn(present, { editions: [unchanged(present, inForce)] });

  const { plan: before, requested, stored } = present.edition(inForce);
  const added =
    change.text === undefined ? undefined : await readRule(change.text, before.ruleSet, attached.target.name);
  const edit = { at: change.at ?? before.ruleSet.rules.length + 1, rule: added };
  const plan = editPlan(before, edit, requested);
  const descent = { from: inForce, heirs: findHeirs(before.ruleSet.rules, plan.ruleSet.rules) };
  const rule = edit.rule ?? before.ruleSet.rules[edit.at - 1];
  return goOn(present, {
    editions: [{ plan, requested, stored: stored && noteEdit(stored, edit), descent }],
    transpositions: countSwaps(plan),
    rule: { number: edit.at, text: rule.text },
    notices: added ? checkTags(attached.target, before.ruleSet.file, [added]) : [],
    warnings: editWarnings(before.ruleSet, plan.ruleSet, rule, change.ssh),
  });
}

export function decideReload(present: Present, change: Reload): Decision {
  refuseBlank(change.ruleSet);
  const { inForce, attached } = present;
  const { editions } = attached.manifest;
  const { classifier = editions[inForce].requested, dryRun = editions[inForce].dryRun } = change;
  const edition = planEdition({ ...change, classifier, dryRun });
  const heirs = findHeirs(present.ruleSet(inForce).rules, change.ruleSet.rules);
  carryOrder(edition.plan, present.order(inForce), heirs);
  const next = { ...edition, descent: { from: inForce, heirs } };
  const transpositions = countSwaps(edition.plan);
  if (change.confirmWithin !== undefined) {
    // Within a trial, the way back is still to the last rules that were confirmed.
    return {
      editions: [next, unchanged(present, editions.length - 1)],
      ends: { after: change.confirmWithin },
      transpositions,
    };
  }
  if (change.unattended) return goOn(present, { editions: [next], transpositions });
  const notices = isPending(present) ? ['these rules replace the ones on trial, so nothing will be rolled back'] : [];
  return { editions: [next], transpositions, notices };
}

/** Here, and not in the command, because loading the reader takes longer than the rest of a small change. */
async function readRule(text: string, { families }: RuleSet, name: string): Promise<Rule> {
  const { parseRule } = await import('../../rules/formats/nft/single.js');
  return parseRule(text, families, name);
}

function planEdition({ ruleSet, classifier = 'auto', dryRun }: Reload): Edition {
  return { plan: { ...planRules(ruleSet, classifier), dryRun }, requested: classifier };
}

function isPending({ attached, inForce }: Present): boolean {
  return attached.manifest.deadline !== undefined && inForce === 0;
}

/** Keeps a pending trial going, with its deadline and its way back. */
function goOn(present: Present, decision: Decision): Decision {
  if (!isPending(present)) return decision;
  const at = BigInt(present.attached.manifest.deadline ?? 0);
  return { ...decision, editions: [...decision.editions, unchanged(present, 1)], ends: { at } };
}

function unchanged(present: Present, index: number): Successor {
  const edition = present.edition(index);
  return { ...edition, descent: { from: index, heirs: Int32Array.from(edition.plan.ruleSet.rules.keys()) } };
}
