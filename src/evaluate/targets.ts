/** The entries that generated traffic is aimed at. */
import { columnsOf } from '../compile/columns.js';
import type { Entries } from '../compile/entries.js';
import { entriesOfMatch, expandRules } from '../compile/expand.js';
import { FAMILIES } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import type { Match, RuleSet } from '../rules/model.js';
import { MAX_ENTRIES } from '../text/limits.js';

/** As `expandRules`. Where that would give too many entries, the largest sets of addresses are sampled evenly. */
export function targetsOf(ruleSet: RuleSet): Entries[] {
  const columns = columnsOf(ruleSet);
  const matches = ruleSet.rules.flatMap((rule) => rule.matches);
  const size = (match: Match): number =>
    match.families.reduce((sum, family) => sum + entriesOfMatch(match, FAMILIES.indexOf(family), columns), 0);
  const total = (most: number): number => matches.reduce((sum, match) => sum + size(sampled(match, most)), 0);
  let most = matches.reduce((far, { saddr = [], daddr = [] }) => Math.max(far, saddr.length, daddr.length), 1);
  if (most === 1 || total(most) <= MAX_ENTRIES) return expandRules(ruleSet);
  do most >>= 1;
  while (most > 1 && total(most) > MAX_ENTRIES);
  const rules = ruleSet.rules.map((rule) => ({ ...rule, matches: rule.matches.map((match) => sampled(match, most)) }));
  return expandRules({ ...ruleSet, rules });
}

function sampled(match: Match, most: number): Match {
  const sample = (set: RangeSet | undefined): RangeSet | undefined =>
    set && set.length > most ? Array.from({ length: most }, (_, at) => set[Math.floor((at * set.length) / most)]) : set;
  return { ...match, saddr: sample(match.saddr), daddr: sample(match.daddr) };
}
