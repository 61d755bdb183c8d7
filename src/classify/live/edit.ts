/** Adding a rule to a plan, or deleting one. The lists keep the order that they have learned. */

import { columnsOf } from '../../compile/columns.js';
import { MAX_DAG_ENTRIES } from '../../compile/dag.js';
import type { Entries } from '../../compile/entries.js';
import { expandRules } from '../../compile/expand.js';
import { InputError } from '../../errors.js';
import { applyEdit, type Edit } from '../../rules/edit.js';
import { mapRules } from '../../rules/mapping.js';
import { MAX_ENTRIES } from '../../text/limits.js';
import { Lowering } from '../lowering.js';
import type { ClassifierName } from '../names.js';
import { type Plan, planRules } from '../plan.js';
import { editLists } from './edit-lists.js';
import { carryOrder, describeOrder } from './order.js';

/** Each new entry is compared with all the others. For a rule with more, it is quicker to build the lists again. */
const MOST_NEW_ENTRIES = 64;
/** An index suits the entries that it was built for. It is built again once this share of them has changed. */
const MOST_DRIFT = 1 / 8;
const FREE_DRIFT = 16;

/** A new plan, whose `transpositions` are those that the edit took. `requested` is the classifier as the user named it. */
export function editPlan(plan: Plan, edit: Edit, requested: ClassifierName): Plan {
  const most = plan.ruleSet.rules.length + (edit.rule ? 1 : 0);
  if (!(Number.isInteger(edit.at) && edit.at >= 1 && edit.at <= most)) {
    const range = most === 0 ? 'there are no rules' : `the number must be from 1 to ${most}`;
    throw new InputError(`cannot ${edit.rule ? 'add a rule as number' : 'delete rule'} ${edit.at}: ${range}`);
  }
  const ruleSet = { ...plan.ruleSet, rules: applyEdit(plan.ruleSet.rules, edit) };
  const alone = { ...ruleSet, rules: edit.rule ? [edit.rule] : [] };
  const { columns } = plan.families[0].layout.entries;
  const hasColumns = columnsOf(alone).every(({ name }) => columns.some((column) => column.name === name));
  const plain = hasColumns && plan.lowering.plain && new Lowering(alone, true).plain;
  const added = edit.rule && plain ? expandRules(alone, columns) : undefined;
  const drift = (plan.drift ?? 0) + (added ? total(added) : 1);
  if (plain && ruleSet.rules.length <= MAX_ENTRIES && fitsInPlace(plan, added ?? [], drift, requested)) {
    const families = plan.families.map((lists, family) => editLists(lists, edit.at, added?.[family]));
    return { ...plan, ruleSet, families, drift, entries: plan.entries + total(added ?? []) };
  }
  const rebuilt = { ...planRules(ruleSet, requested), dryRun: plan.dryRun };
  carryOrder(rebuilt, describeOrder(plan.families), mapRules(plan.ruleSet.rules, ruleSet.rules));
  return rebuilt;
}

/** If the edit does not fit in place, the rules are planned again, which may pick another classifier or refuse them. */
function fitsInPlace(plan: Plan, added: readonly Entries[], drift: number, requested: ClassifierName): boolean {
  const tables = plan.families.map(({ layout }) => layout.entries);
  if (total(added) > MOST_NEW_ENTRIES || plan.entries + total(added) > MAX_ENTRIES) return false;
  if (plan.classifier === 'mrf-indexed') return drift <= FREE_DRIFT + MOST_DRIFT * total(tables);
  const longest = Math.max(...tables.map(({ count }, family) => count + (added[family]?.count ?? 0)));
  return plan.classifier !== 'mrf-fast' || longest <= (requested === 'auto' ? 0 : MAX_DAG_ENTRIES);
}

function total(tables: readonly Entries[]): number {
  return tables.reduce((sum, { count }) => sum + count, 0);
}
