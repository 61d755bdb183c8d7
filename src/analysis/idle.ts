/** Rules that could be deleted: those that no packet reaches, and those whose packets would fare the same. */
import type { RuleSet } from '../rules/model.js';
import { type Box, type Budget, holds, meet } from './boxes.js';
import { Space, UNDECIDED, withBudget } from './space.js';

export interface Idle {
  readonly kind: 'never-matches' | 'redundant' | 'undecided';
  /** The rules that take its packets now, or that would take them without it. 0 is the policy. */
  readonly by: readonly number[];
}

/**
 * By rule number. They can all be deleted together, so of two rules that stand in for each other, only one is here.
 * In a prefilter, a rule that accepts more than its line does covers nothing, and nothing is called redundant.
 */
export function findIdle(ruleSet: RuleSet, steps: number): Map<number, Idle> {
  const { rules, approximate } = ruleSet;
  const spaces = Space.of(ruleSet);
  const ask = withBudget(steps);
  const idle = new Map<number, Idle>();
  const gone = new Set<number>();
  const unsure = (rule: number): boolean => {
    const { caveat, verdict } = rules[rule - 1] ?? {};
    return verdict === 'accept' && (caveat === 'approximate' || (caveat === 'implied' && approximate === true));
  };

  /** Asks of each of a rule's entries, and gives the rules that they name, or undefined as soon as one names none. */
  const examine = (rule: number, kind: Idle['kind'], question: Question): void => {
    const answer = ask((budget) => {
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
    });
    if (answer === UNDECIDED) idle.set(rule, { kind: 'undecided', by: [] });
    else if (answer) {
      idle.set(rule, { kind, by: answer });
      gone.add(rule);
    }
  };
  for (let rule = 1; rule <= rules.length; rule++) examine(rule, 'never-matches', coveredBy);
  for (let rule = approximate ? 0 : rules.length; rule > 0; rule--) {
    if (!idle.has(rule) && !rules[rule - 1].log && !rules[rule - 1].caveat) examine(rule, 'redundant', replacedBy);
  }
  return idle;
}

/** `others` are the entries of other rules that overlap this one. */
type Question = (
  space: Space,
  entry: number,
  others: readonly number[],
  budget: Budget,
) => readonly number[] | undefined;

const boxesAt = (space: Space, entries: readonly number[]): Box[] => entries.map((entry) => space.boxes[entry]);

/** One entry if one is enough, and otherwise all that have a part in it. */
const coveredBy: Question = (space, entry, others, budget) => {
  const box = space.boxes[entry];
  const earlier = others.filter((other) => other < entry);
  if (space.findClear(box, boxesAt(space, earlier), budget)) return undefined;
  const alone = earlier.find((other) => holds(space.boxes[other], box));
  return alone === undefined ? earlier : [alone];
};

const replacedBy: Question = (space, entry, others, budget) => {
  const takes = (place: number): boolean =>
    others[place] > entry &&
    space.findClear(
      meet(space.boxes[entry], space.boxes[others[place]]),
      boxesAt(space, others.slice(0, place)),
      budget,
    ) !== undefined;
  const agrees = (other: number): boolean => space.verdict(other) === space.verdict(entry);
  if (others.some((other, place) => !agrees(other) && takes(place))) return undefined;
  return others.filter((other, place) => agrees(other) && takes(place));
};
