/** A rule from `rule add` is in no file, so any change that discards one warns and names it. */
import type { StoredState } from '../../kernel/state/stored.js';
import type { Description } from '../../rules/encode.js';
import { mapRules } from '../../rules/mapping.js';
import type { RuleSet } from '../../rules/model.js';

const isAdded = ({ line }: Description): boolean => line === 0;

/** Warns of each added rule that `mapping` maps to no new rule. Without `mapping`, all added rules are discarded. */
export function discardWarnings(name: string, rules: readonly Description[], mapping?: Int32Array): string[] {
  return rules.flatMap((rule, index) =>
    isAdded(rule) && (mapping?.[index] ?? -1) < 0 ? `discarded an added rule on ${name}: ${rule.text}` : [],
  );
}

export function discardedBetween(name: string, before: RuleSet, after: RuleSet): string[] {
  return before.rules.some(isAdded) ? discardWarnings(name, before.rules, mapRules(before.rules, after.rules)) : [];
}

export function discardedByDetach(state: StoredState): string[] {
  return discardWarnings(state.attached.target.name, state.descriptions(state.inForce));
}
