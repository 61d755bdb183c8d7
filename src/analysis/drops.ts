import { FAMILIES } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';
import { Space, withBudget } from './space.js';

const BUDGET = 100_000_000;

/** Whether every packet that can be read is surely accepted. */
export function dropsNothing(ruleSet: RuleSet): boolean {
  const ask = withBudget(BUDGET);
  const judged = Space.of(ruleSet).filter(({ entries }) => ruleSet.families.includes(FAMILIES[entries.family]));
  return judged.every((space) =>
    space.boxes.every((box, entry) => {
      if (space.verdict(entry) === 'accept') return true;
      return ask((budget) => space.findClear(box, space.covers([...Array(entry).keys()]), budget)) === undefined;
    }),
  );
}
