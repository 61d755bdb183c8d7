/** IPv4 rules and keys moved into 2001:db8::/32, so that every key matches the same rules as before. */

import { DADDR_WORDS, FAMILY, IPV6, KEY_LENGTH, SADDR_WORDS } from '../../src/packet/key.js';
import type { RangeSet } from '../../src/packet/ranges.js';
import type { Match, RuleSet } from '../../src/rules/model.js';

/** Which of an IPv6 address's four words takes the IPv4 address: an IPv4 host becomes a /64, or a host. */
export const PLACEMENTS = { 'bits 32-63': 1, 'bits 96-127': 3 } as const;

const BLOCK_WORD = 0x2001_0db8;
const ODD_MULTIPLIER = 0x9e37_79b1;

/** A wildcard stays a wildcard. */
export function mapIntoIpv6(ruleSet: RuleSet, word: number): RuleSet {
  const shift = BigInt(32 * (3 - word));
  const block = BigInt(BLOCK_WORD) << 96n;
  const widen = (set: RangeSet | undefined): RangeSet | undefined =>
    set?.map(([low, high]) => [block + (low << shift), block + ((high + 1n) << shift) - 1n]);
  const move = (match: Match): Match => ({
    ...match,
    families: ['ipv6'],
    saddr: widen(match.saddr),
    daddr: widen(match.daddr),
  });
  return { ...ruleSet, rules: ruleSet.rules.map((rule) => ({ ...rule, matches: rule.matches.map(move) })) };
}

/** The bits after the IPv4 address look random but follow from it, so that a flow stays one flow. */
export function mapKeysIntoIpv6(keys: Uint32Array, word: number): Uint32Array {
  const mapped = keys.slice();
  for (let at = 0; at < keys.length; at += KEY_LENGTH) {
    mapped[at + FAMILY] = IPV6;
    for (const fields of [SADDR_WORDS, DADDR_WORDS]) {
      let bits = keys[at + fields[0]];
      mapped[at + fields[0]] = BLOCK_WORD;
      for (let next = word; next < fields.length; next++) {
        mapped[at + fields[next]] = bits;
        bits = Math.imul(bits ^ (bits >>> 15), ODD_MULTIPLIER);
      }
    }
  }
  return mapped;
}
