/** A verdict map as conditions. */
import type { Condition } from '../../rules/chains.js';
import type { Elements, Verdict } from './elements.js';
import { keyMembership, type Subject, unlessLimited } from './membership.js';
import { refuseOverlaps } from './overlaps.js';

/** What a verdict map does with the packets for which the condition holds. Without a verdict, that is unknown. */
export interface Branch {
  readonly condition: Condition;
  readonly verdict?: Verdict;
}

/** One for each verdict, and one for `*`. They are disjoint, so their order does not matter. */
export function branches(subjects: readonly Subject[], elements: Elements): Branch[] {
  refuseOverlaps(elements);
  const groups = new Map<string, number[]>();
  elements.verdicts.forEach(({ token, target }, row) => {
    const name = `${token.text} ${target}`;
    if (!groups.get(name)?.push(row)) groups.set(name, [row]);
  });
  const found = [...groups.values()].map((rows) => ({
    condition: keyMembership(subjects, elements, '==', rows),
    verdict: elements.verdicts[rows[0]],
  }));
  const rest = elements.catchAll?.verdict;
  if (rest) found.push({ condition: keyMembership(subjects, elements, '!='), verdict: rest });
  return found.map(({ condition, verdict }) => ({ condition: unlessLimited(condition, elements), verdict }));
}
