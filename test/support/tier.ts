/** Rules that are too many for a whole tier, and traffic that a hot one can serve. */

import { ListClassifier } from '../../src/classify/classifier.js';
import { planRules } from '../../src/classify/plan.js';
import { Random } from '../../src/evaluate/random.js';
import { keyOfPacket } from '../../src/packet/key-of-packet.js';
import { only } from '../../src/packet/protocols.js';
import { frameOf } from './packets.js';
import { rule, ruleSetOf } from './stateful.js';

const shiftOf = (family) => (family === 'ipv4' ? 0n : 96n);

/** Each names a source or a destination, so that rules of the two kinds overlap. */
export function overlappingRules(family, seed, count) {
  const random = new Random(seed);
  const prefix = () => {
    const host = (1n << (BigInt(random.below(17)) + shiftOf(family))) - 1n;
    const low = (BigInt(random.uint32()) << shiftOf(family)) & ~host;
    return [[low, low | host]];
  };
  const rules = Array.from({ length: count }, (_, index) => {
    const dport = index % 3 ? only(BigInt(random.below(8))) : undefined;
    const side = index % 2 ? { saddr: prefix() } : { daddr: prefix() };
    return rule(index % 5 ? 'drop' : 'accept', { families: [family], dport, ...side });
  });
  return ruleSetOf(rules);
}

/**
 * A flood of one victim, and then of another, in which no flow repeats. One packet in sixteen comes from a source that
 * some rule names, which the tier must not answer with the victim's rule. The judge is a single list in file order.
 *
 * The kernel samples at random. Learning a victim takes up to 16,000 packets, and each CPU may then bypass the tier for
 * 4,096 more, so the floods are several times as long as that.
 */
export function hotCase(family, variant) {
  const random = new Random(7);
  const plain = overlappingRules(family, 7, 400);
  const ttl = (index) => ({ ttl: [index % 4 ? [0n, 100n] : [65n, 100n]] });
  const withTtl = (each, index) => ({ ...each, matches: [{ ...each.matches[0], extra: ttl(index) }] });
  const early = variant === 'behind a rule on the TTL';
  const first = early ? [rule('drop', { families: [family], extra: { ttl: [[0n, 4n]] } })] : [];
  const ruleSet = {
    ...plain,
    rules: [...first, ...(variant === 'with a TTL' ? plain.rules.map(withTtl) : plain.rules)],
  };
  const expires = (index) => early && index % 50 === 7;
  const sent = Array.from({ length: 100_000 }, (_, index) => {
    const { daddr } = plain.rules[index < 50_000 ? 390 : 366].matches[0];
    const named = plain.rules[1 + 2 * random.below(200)].matches[0].saddr[0][random.below(2)];
    const saddr = index % 16 ? BigInt(random.uint32()) << shiftOf(family) : named;
    const vlans = variant === 'tagged' ? [10] : [];
    return { family, saddr, daddr: daddr[0][0], protocol: 17, sport: index % 65_536, dport: 3, vlans };
  });
  // The packets have a TTL of 64, or else of 4.
  const frames = sent.map((packet, index) => (expires(index) ? frameOf(packet).fill(4, 22, 23) : frameOf(packet)));
  const judged = plain.rules.map((each, index) =>
    variant !== 'with a TTL' || index % 4 ? each : { ...each, matches: [] },
  );
  const scan = new ListClassifier(planRules({ ...plain, rules: judged }, 'static'));
  const index = new ListClassifier({ ...planRules({ ...plain, rules: judged }), tier: false });
  const expected = sent.map(({ saddr, daddr }, at) => {
    const key = keyOfPacket({ family, saddr, daddr, protocol: 17n, sport: 0n, dport: 3n });
    const number = scan.classify(key);
    index.classify(key);
    if (expires(at)) return '1\tdrop';
    return `${number && number + first.length}\t${plain.rules[number - 1]?.verdict ?? 'accept'}`;
  });
  return { ruleSet, frames, expected, withoutTier: index.checks / sent.length + first.length };
}
