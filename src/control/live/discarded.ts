/** A rule from `rule add` is in no file, so any change that discards one warns and names it. */
import { BanTable } from '../../kernel/bans/table.js';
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

/** Bans are in no file either, and end with the filter. */
export function discardedByDetach(state: StoredState): string[] {
  const { name } = state.attached.target;
  const bans = BanTable.of(state.attached)?.list().length ?? 0;
  const lifted = `lifted ${bans.toLocaleString('en-US')} ${bans === 1 ? 'ban' : 'bans'} on ${name}`;
  return [...discardWarnings(name, state.descriptions(state.inForce)), ...(bans > 0 ? [lifted] : [])];
}
