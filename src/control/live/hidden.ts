/** Finds out whether earlier rules shadow a rule that has just been added. */

import { reduceSets } from '../../analysis/address-classes.js';
import { Budget, OutOfBudget } from '../../analysis/boxes.js';
import { Space } from '../../analysis/space.js';
import { isSure } from '../../analysis/state-use.js';
import { countEntries } from '../../compile/expand.js';
import { InputError } from '../../errors.js';
import { listsAsRules } from '../../rules/lists-as-rules.js';
import { canMatch, intersectMatches } from '../../rules/match.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import type { Changed } from './change.js';

/** The change waits for this analysis, so its budget is small. Harder cases are left to `mrf check`. */
const BUDGET = 2_000_000;
const MOST_PAIRS = 2_000_000;
const MOST_OVERLAPS = 2000;
const MOST_NAMED = 5;

interface Earlier extends Rule {
  readonly number: number;
}

export function hiddenRemarks(ruleSet: RuleSet, at: number): Pick<Changed, 'warnings' | 'notices'> {
  const rule = ruleSet.rules[at - 1];
  const { warnings, notices } = ruleRemarks(ruleSet, at);
  const lists = overlapping(listsAsRules({ ...ruleSet, rules: [] }).rules.slice(0, ruleSet.lists?.length ?? 0), rule)
    .filter(({ verdict }) => verdict !== rule.verdict && !rule.continues)
    .map(({ text, file }) => `some packets of rule ${at} are first ${fateOf(rule)} by ${text} ${file}.`);
  return { warnings, notices: [...lists, ...notices] };
}

const fateOf = ({ verdict }: Rule): string => (verdict === 'drop' ? 'accepted' : 'dropped');

function ruleRemarks(ruleSet: RuleSet, at: number): Pick<Changed, 'warnings' | 'notices'> {
  const rule = ruleSet.rules[at - 1];
  const earlier = overlapping(ruleSet.rules.slice(0, at - 1), rule);
  const remedy = ([first]: readonly Earlier[]): string =>
    `For it to decide them, delete it and add it with --at ${first.number}.`;
  const sure = earlier.filter(isSure);
  if (sure.length > 0 && isCovered(ruleSet, rule, sure)) {
    const warning = `rule ${at} never matches: its packets are all taken by ${named(sure)}. ${remedy(sure)}`;
    return { warnings: [warning], notices: [] };
  }
  const opposite = earlier.filter(({ verdict, continues }) => verdict !== rule.verdict && !continues);
  if (opposite.length === 0 || rule.continues) return { warnings: [], notices: [] };
  return {
    warnings: [],
    notices: [`some packets of rule ${at} may first be ${fateOf(rule)} by ${named(opposite)}. ${remedy(opposite)}`],
  };
}

/** The rules that overlap `rule`, each reduced to the packets they share, so that a long address list costs little. */
function overlapping(rules: readonly Rule[], rule: Rule): Earlier[] {
  const found: Earlier[] = [];
  for (let index = 0, pairs = 0; index < rules.length && found.length < MOST_OVERLAPS; index++) {
    const other = rules[index];
    pairs += other.matches.length * rule.matches.length;
    if (pairs > MOST_PAIRS) break;
    const matches = other.matches.flatMap((a) => rule.matches.map((b) => intersectMatches(a, b))).filter(canMatch);
    if (matches.length > 0) found.push({ ...other, matches, number: index + 1 });
  }
  return found;
}

function isCovered(ruleSet: RuleSet, rule: Rule, earlier: readonly Earlier[]): boolean {
  const budget = new Budget(BUDGET);
  try {
    const [{ rules }] = reduceSets([{ ...ruleSet, rules: [...earlier, rule] }]).ruleSets;
    budget.spend(100 * countEntries({ ...ruleSet, rules }).reduce((sum, count) => sum + count));
    return Space.of({ ...ruleSet, rules }).every((space) => {
      const first = space.entries.firstOf(rules.length);
      const covers = space.boxes.slice(0, first);
      return space.boxes.slice(first, -1).every((box) => !space.findClear(box, covers, budget));
    });
  } catch (error) {
    if (error instanceof OutOfBudget || error instanceof InputError) return false;
    throw error;
  }
}

function named(rules: readonly Earlier[]): string {
  if (rules.length === 1) return `rule ${rules[0].number} (${rules[0].text})`;
  const numbers = rules.slice(0, MOST_NAMED).map(({ number }) => number);
  const last = rules.length > MOST_NAMED ? 'others' : numbers.pop();
  return `rules ${numbers.join(', ')} and ${last}`;
}
