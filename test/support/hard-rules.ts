/** Families of rule sets that resist an index, and packets at the edges of their rules. */
import { Random } from '../../src/evaluate/random.js';
import { prefixRange } from '../../src/packet/address.js';

const BITS = { ipv4: 32, ipv6: 128 };
const span = (a, b) => [a < b ? [BigInt(a), BigInt(b)] : [BigInt(b), BigInt(a)]];
const wide = (random: Random, bits: number) =>
  BigInt.asUintN(
    bits,
    [0, 1, 2, 3].reduce((sum) => (sum << 32n) | BigInt(random.uint32()), 0n),
  );
const prefix = (random: Random, bits: number, length: number) => [prefixRange(wide(random, bits), length, bits)];

/** Each gives the conditions of rule `i` of `count`. */
export const HARD_SHAPES = {
  'all wildcards': () => ({}),
  'nested ranges': (_, bits, i) => {
    const [middle, reach] = [1n << BigInt(bits - 1), BigInt(i) << BigInt(bits - 16)];
    return { saddr: span(middle - reach, middle + reach), dport: span(30_000 - i, 30_000 + i) };
  },
  'wide ranges that all overlap': (random, bits) => ({
    saddr: span(wide(random, bits), wide(random, bits)),
    sport: span(random.below(32_768), 32_768 + random.below(32_768)),
    dport: span(random.below(65_536), random.below(65_536)),
  }),
  'stripes that cross': (random, bits, i) =>
    [
      { saddr: prefix(random, bits, 12) },
      { daddr: prefix(random, bits, 12) },
      { sport: span(i, i + 3) },
      { dport: span(i, i + 3) },
    ][i % 4],
  'prefixes of every length': (random, bits, i, count) => {
    const shortest = Math.floor((bits / 2) * (1 - i / count));
    const [saddr, daddr] = [0, 1].map(() => prefix(random, bits, random.between(shortest, bits)));
    return { saddr, daddr };
  },
  'differences in flags and VLANs alone': (random, _, i) => ({
    protocol: span(6, 6),
    tcpFlags: [{ value: random.below(256), mask: 255 }],
    vlan: span(i % 50, (i % 50) + random.below(3)),
  }),
};

export function hardRules(shape: string, family: 'ipv4' | 'ipv6', count: number, seed: number) {
  const random = new Random(seed);
  const rules = Array.from({ length: count }, (_, i) => ({
    line: i + 1,
    text: '',
    verdict: random.below(2) ? 'accept' : 'drop',
    matches: [{ families: [family], ...HARD_SHAPES[shape](random, BITS[family], i, count) }],
  }));
  return { file: shape, families: ['ipv4', 'ipv6'], policy: 'drop', rules, notices: [] };
}

/** Each field is at an end of some rule's range, one step outside it, or anywhere. */
export function edgePackets({ rules }, count: number, seed: number) {
  const random = new Random(seed);
  const near = (set, bits: number) => {
    if (!set) return wide(random, bits);
    const step = random.below(8) === 0 ? BigInt(random.between(-1, 1)) : 0n;
    return BigInt.asUintN(bits, set[random.below(set.length)][random.below(2)] + step);
  };
  return Array.from({ length: count }, () => {
    const [match] = rules[random.below(rules.length)].matches;
    const [family] = match.families;
    return {
      family,
      saddr: near(match.saddr, BITS[family]),
      daddr: near(match.daddr, BITS[family]),
      protocol: 6,
      sport: Number(near(match.sport, 16)),
      dport: Number(near(match.dport, 16)),
      flags: match.tcpFlags?.[0].value ?? 2,
      vlans: match.vlan ? [Number(near(match.vlan, 12))] : [],
    };
  });
}
