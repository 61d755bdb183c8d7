/** Comparisons that the filter cannot judge by a frame, but can once it knows the packet's path or its connection. */
import type { Hint } from '../../rules/chains.js';

const TRANSLATED = /^ct status (?:[sd]nat(?: , [sd]nat)?|& ([sd]nat) (?:== \1|\1|!= 0(?:x0+)?))$/;
const TYPE = /^(fib daddr(?: \. (?:iif|mark))* type|(?:meta )?pkttype) (== |!= )?(\w+|\{ \w+(?: , \w+)* \})$/;
const FOR_MANY = ['broadcast', 'multicast'];
/** No comparison that has a hint is longer. */
export const LONGEST_HINTED = 200;

export function hintOf(comparison: string): Hint | undefined {
  const text = comparison
    .toLowerCase()
    .replace(/[{},&]|[!=]=/g, ' $& ')
    .replace(/\s+/g, ' ')
    .trim();
  if (TRANSLATED.test(text)) return 'translated';
  const [, selector, operator, list] = TYPE.exec(text) ?? [];
  if (!selector) return undefined;
  const isAddress = selector.startsWith('fib');
  // On another interface than its own, a local address counts as `unicast`.
  const own = isAddress ? (selector.includes('iif') ? [] : ['local']) : ['host', 'unicast'];
  const others = [...FOR_MANY, isAddress ? 'anycast' : 'other'];
  const types = list.match(/\w+/g) ?? [];
  const holds = types.some((type) => own.includes(type));
  if (!holds && !types.every((type) => others.includes(type))) return undefined;
  return holds === (operator !== '!= ') ? 'local' : 'not-local';
}
