/** Allow lists and block lists as ordinary rules, for whatever knows only rules. */
import { FAMILIES, type Verdict } from '../packet/packet.js';
import type { AddressList, Rule, RuleSet } from './model.js';

const LISTED = ['ipv4', 'ipv6'] as const;

/** As a packet meets them. */
export function inOrder(lists: readonly AddressList[]): AddressList[] {
  return lists.toSorted((a, b) => Number(a.kind === 'block') - Number(b.kind === 'block'));
}

export const verdictOfList = ({ kind }: AddressList): Verdict => (kind === 'allow' ? 'accept' : 'drop');

/**
 * A rule set without lists that gives the same verdicts. It has a rule for each list, `inOrder`, and then the given rules.
 * If the lists hold a family that those do not judge, a last rule accepts the rest of that family.
 */
export function listsAsRules(ruleSet: RuleSet): RuleSet {
  const { lists = [], ...rest } = ruleSet;
  if (lists.length === 0) return ruleSet;
  const first = inOrder(lists).map(
    (list): Rule => ({
      line: 0,
      file: list.file,
      text: `the ${list.kind} list`,
      verdict: verdictOfList(list),
      matches: LISTED.flatMap((family) => (list[family].length > 0 ? { families: [family], saddr: list[family] } : [])),
    }),
  );
  const judged = ruleSet.families;
  const added = LISTED.filter((family) => !judged.includes(family) && lists.some((list) => list[family].length > 0));
  if (added.length === 0) return { ...rest, rules: [...first, ...ruleSet.rules] };
  const own = ruleSet.rules.map((rule) => ({
    ...rule,
    matches: rule.matches.map((match) => ({
      ...match,
      families: match.families.filter((each) => judged.includes(each)),
    })),
  }));
  const last: Rule = { line: 0, text: UNJUDGED, verdict: 'accept', caveat: 'implied', matches: [{ families: added }] };
  const families = FAMILIES.filter((family) => [...judged, ...added].includes(family));
  return { ...rest, families, rules: [...first, ...own, last] };
}

export const UNJUDGED = 'the rules leave this family alone';
