/** A prefilter for packets in words that say `ct new` or `ct established`, under the rule numbers that it has without. */
import type { Rule, RuleSet } from '../rules/model.js';
import { canRefine, refine } from './refine.js';

export interface Stateful {
  /** The rules to match such a packet against. */
  readonly refined: RuleSet;
  /** The plain rules, followed by those that only the refined set has, such as `ct state invalid drop`. */
  readonly listed: RuleSet;
  /** For each refined rule, its number in `listed`. */
  readonly numbers: readonly number[];
}

const nameOf = ({ file, line, text, verdict }: Rule): string => JSON.stringify([file, line, text, verdict]);

/** Undefined for rules that no state can matter to. */
export function withState(plain: RuleSet): Stateful | undefined {
  if (!canRefine(plain)) return undefined;
  const refined = refine(plain, {});
  const rules = [...plain.rules];
  // A line in a chain that is called twice is two rules. They are paired in order.
  const unpaired = new Map<string, number[]>();
  for (let number = rules.length; number > 0; number--) {
    const name = nameOf(rules[number - 1]);
    if (!unpaired.get(name)?.push(number)) unpaired.set(name, [number]);
  }
  const numbers = refined.rules.map((rule) => unpaired.get(nameOf(rule))?.pop() ?? rules.push(rule));
  return { refined, listed: { ...refined, rules }, numbers };
}
