/**
 * Refuses a file of too many rules before a reader spends time and memory on the first million. It counts only what is
 * plainly a rule, so it may find too few. The readers keep the exact count.
 */

import { MAX_RULES, overLimit } from '../text/limits.js';
import type { Source } from '../text/source.js';
import type { RuleFormat } from './format-names.js';

const IPTABLES =
  /^[ \t]*(?:\[\d+:\d+\] *)?(?:sudo +)?(?:[\w/]{0,40}tables[\w-]* +)?(?:-w +)?(?:-t +\w+ +)?(-[ai]|--append|--insert)[ \t]/gim;

/** A match is a rule if it has the first group. Other matches step over text that may only look like one. */
const RULES: Readonly<Record<RuleFormat, RegExp>> = {
  // A verdict, with the rest of its statement. Those of comments, variables, strings, policies and maps are stepped over.
  nft: /(?:#|\b(?:re)?define[ \t]).*|"[^"\n]*"|(?::|\bpolicy)[ \t]*[a-z]*|(?<![^\s;{}])(accept|drop|reject|return|jump|goto)(?![^\s;}#])[^;\n#"]*/gi,
  iptables: IPTABLES,
  ip6tables: IPTABLES,
  cisco: /^[ \t]*(?:access-list +\S+ +|(?:sequence +)?\d+ +)?(permit|deny)[ \t]/gim,
  blocklist: /^[ \t]*([\da-f:])/gim,
  classbench: /^[ \t]*([@\da-f:])/gim,
};

/** Returns the count, with the rules of `earlier` files in it. */
export function refuseTooManyRules(source: Source, format: RuleFormat, earlier = 0): number {
  let count = earlier;
  for (const { 0: text, 1: word, index } of source.text.matchAll(RULES[format])) {
    if (word === undefined || ++count <= MAX_RULES) continue;
    throw source.error(index + text.search(/\S/), overLimit(MAX_RULES, 'rules'));
  }
  return count;
}
