/** Rules that could be deleted: those that no packet reaches, and those whose packets would get the same verdict without them. */
import type { Rule, RuleSet } from '../rules/model.js';
import { type Box, type Budget, holds, meet, OutOfReach } from './boxes.js';
import { findIdleSources, type Idle, testsOnlySources } from './idle-sources.js';
import { Space, UNDECIDED, withBudget } from './space.js';
import { changesState, Uses } from './state-use.js';

export type { Idle };

/**
 * By rule number. They can all be deleted together, so of two rules that stand in for each other, only one is here.
 * In a prefilter, a rule that accepts more than its line does covers nothing, and nothing is called redundant.
 * The first `fixed` rules stand for lists, and are not examined.
 */
export function findIdle(ruleSet: RuleSet, steps: number, fixed = 0): Map<number, Idle> {
  const { rules, approximate } = ruleSet;
  if (rules.every(testsOnlySources)) return findIdleSources(ruleSet, steps, fixed);
  const spaces = Space.of(ruleSet);
  const ask = withBudget(steps);
  const idle = new Map<number, Idle>();
  const gone = new Set<number>();
  const unsure = (rule: number): boolean => {
    const { caveat, verdict } = rules[rule - 1] ?? {};
    return verdict === 'accept' && (caveat === 'approximate' || (caveat === 'implied' && approximate === true));
  };

  /** Asks the question of each of a rule's entries. The rule is idle if every one of them is. */
  const examine = (rule: number, kind: Idle['kind'], question: Question): void => {
    let outOfReach = false;
    const answer = ask(
      (budget) => {
        const by = new Set<number>();
        for (const space of spaces) {
          for (let entry = space.entries.firstOf(rule); space.rule(entry) === rule; entry++) {
            const others = space.neighbours(space.boxes[entry], budget).filter((other) => {
              const owner = space.rule(other);
              return owner !== rule && !gone.has(owner) && !unsure(owner);
            });
            const named = question(space, entry, others, budget);
            if (!named) return undefined;
            for (const other of named) by.add(space.rule(other));
          }
        }
        return [...by].sort((a, b) => (a || rules.length + 1) - (b || rules.length + 1));
      },
      () => {
        outOfReach = true;
      },
    );
    if (answer === UNDECIDED) idle.set(rule, { kind: 'undecided', by: [], outOfReach });
    else if (answer) {
      idle.set(rule, { kind, by: answer });
      gone.add(rule);
    }
  };
  for (let rule = fixed + 1; rule <= rules.length; rule++) examine(rule, 'never-matches', coveredBy);
  const selfContained = new Uses().selfContained(rules);
  for (let rule = approximate ? 0 : rules.length; rule > fixed; rule--) {
    const own = rules[rule - 1];
    const onlyDecides = !own.log && !own.continues && (!own.statements || selfContained.has(own));
    if (!idle.has(rule) && onlyDecides && !own.caveat) examine(rule, 'redundant', replacedBy);
  }
  return idle;
}

/** Gives the entries that make this one idle, or undefined if it is not. `others` are the overlapping entries of other rules. */
type Question = (
  space: Space,
  entry: number,
  others: readonly number[],
  budget: Budget,
) => readonly number[] | undefined;

/** Names one earlier entry if it covers this one alone, and otherwise all that share a packet with it. */
const coveredBy: Question = (space, entry, others, budget) => {
  const box = space.boxes[entry];
  const earlier = others.filter((other) => other < entry && space.isSure(other));
  if (space.findClear(box, space.covers(earlier), budget)) return undefined;
  const alone = earlier.find((other) => holds(space.boxes[other], box));
  if (space.entries.columns.length === 0) return alone === undefined ? earlier : [alone];
  // Fields depend on one another, so boxes may overlap and share no real packet, or one may hold all of another's.
  if (space.isCovered(box, [], budget)) return [];
  if (alone !== undefined) return [alone];
  const sharing = earlier.filter((other) => !space.isCovered(meet(box, space.boxes[other]), [], budget));
  const enough = sharing.find((other) => space.isCovered(box, [space.boxes[other]], budget));
  return enough === undefined ? sharing : [enough];
};

const replacedBy: Question = (space, entry, others, budget) => {
  const shared = (place: number): Box => meet(space.boxes[entry], space.boxes[others[place]]);
  const before = (place: number): Box[] => space.covers(others.slice(0, place));
  const takes = (place: number): boolean =>
    others[place] > entry && space.findClear(shared(place), before(place), budget) !== undefined;
  const ownOf = (other: number): Partial<Rule> => space.ruleSet.rules[space.rule(other) - 1] ?? {};
  // A packet that gets to a limit or changes a set has an effect on other packets.
  const agrees = (other: number): boolean =>
    space.verdict(other) === space.verdict(entry) &&
    !ownOf(other).continues &&
    !ownOf(other).statements?.some(changesState);
  let outOfReach: OutOfReach | undefined;
  for (const [place, other] of others.entries()) {
    try {
      if (!agrees(other) && takes(place)) return undefined;
    } catch (error) {
      // A later entry may still show that the rule is needed.
      if (!(error instanceof OutOfReach)) throw error;
      outOfReach = error;
    }
  }
  if (outOfReach) throw outOfReach;
  return others.filter(
    (other, place) => other > entry && agrees(other) && !space.isCovered(shared(place), before(place), budget),
  );
};
