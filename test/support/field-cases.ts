/** Frames of every build, and rules on extra fields whose values come from those frames, so that they often meet. */
import { Random } from '../../src/evaluate/random.js';
import { fieldNamed, NAMED_FIELDS, RAW_BASES, RAW_BITS, RAW_REACH } from '../../src/packet/fields.js';
import { FAMILIES } from '../../src/packet/packet.js';
import { complementRanges, largestValue } from '../../src/packet/ranges.js';
import { fieldMatches } from '../../src/rules/field-match.js';
import { canMatch, intersectMatches } from '../../src/rules/match.js';
import { anatomyOf, type FieldRule, locate, valueAt } from './field-scan.js';

const pick = <Item>(random: Random, items: readonly Item[]) => items[random.below(items.length)];
const noise = (random: Random, length: number) => Buffer.alloc(length).map(() => random.uint32()) as Buffer;

function randomTransport(random: Random, protocol: number): Buffer {
  const sizes = [random.below(24), 20 + random.below(60), 20 + random.below(60), 250 + random.below(80)];
  const bytes = noise(random, random.below(25) === 0 ? 9000 : pick(random, sizes));
  if (protocol === 6) bytes[12] = pick(random, [5, 5, 8, 15, random.below(16)]) << 4;
  if (protocol === 47 && random.below(4) > 0) [bytes[0], bytes[1]] = [bytes[0] & 0xb0, 0];
  return bytes;
}

function randomIpv4(random: Random, protocol: number): Buffer {
  const header = noise(random, 20 + 4 * pick(random, [0, 0, 1, 10]));
  header[0] = 0x40 + header.length / 4;
  header[9] = protocol;
  if (random.below(5) > 0) [header[6], header[7]] = [header[6] & 0xe0, 0];
  return Buffer.concat([header, randomTransport(random, protocol)]);
}

function randomIpv6(random: Random, protocol: number): Buffer {
  // Two of the longest extension headers push the rest out of a jumbo frame's first buffer.
  const jumbo = random.below(10) === 0;
  const count = jumbo ? 2 : pick(random, [0, 0, 1, 1, 2, 8]);
  const chain = [...Array.from({ length: count }, () => (jumbo ? 60 : pick(random, [0, 43, 44, 44, 60]))), protocol];
  const extensions = chain.slice(1).map((next, index) => {
    const units = jumbo ? random.between(200, 255) : random.below(3);
    const header = noise(random, chain[index] === 44 ? 8 : 8 + 8 * units);
    header.set([next, units]);
    if (random.below(4) > 0) [header[2], header[3]] = [0, header[3] & 7];
    return header;
  });
  const header = noise(random, 40);
  [header[0], header[6]] = [0x60 + (header[0] & 15), chain[0]];
  return Buffer.concat([header, ...extensions, randomTransport(random, protocol)]);
}

/** With tags, options, extension headers, fragments, padding, and the lengths that segmentation offload leaves. */
export function randomFrame(random: Random): Buffer {
  const type = pick(random, [0x0800, 0x0800, 0x0800, 0x86dd, 0x86dd, 0x86dd, pick(random, [0x0806, 0x8864, 46])]);
  const tags = pick(random, [0, 0, 0, 1, 2, 4]);
  const link = noise(random, 14 + 4 * tags);
  for (let tag = 0; tag < tags; tag++) link.writeUInt16BE(pick(random, [0x8100, 0x88a8]), 12 + 4 * tag);
  link.writeUInt16BE(type, link.length - 2);
  const protocol = pick(random, [6, 6, 6, 17, 17, 17, 47, 47, 4, 1, 50, 132]);
  if (type !== 0x0800 && type !== 0x86dd) return Buffer.concat([link, randomTransport(random, 0)]);
  const packet = (type === 0x0800 ? randomIpv4 : randomIpv6)(random, protocol);
  const [at, length] = type === 0x0800 ? [2, packet.length] : [4, packet.length - 40];
  packet.writeUInt16BE(random.below(10) > 0 ? length : pick(random, [0, length + 100]), at);
  return Buffer.concat([link, packet, noise(random, pick(random, [0, 0, 1, 18]))]);
}

export function randomRawField(random: Random, widest = RAW_BITS): string {
  const bits = Math.min(
    widest,
    pick(random, [1, 8, 32, 33, RAW_BITS, random.between(1, 32), random.between(1, RAW_BITS)]),
  );
  const last = 8 * RAW_REACH - bits;
  const offset = pick(random, [0, random.below(64), random.below(200), random.below(400), random.below(last), last]);
  return `@${pick(random, Object.keys(RAW_BASES))},${offset},${bits}`;
}

const bitsOf = (field: string) => (field === 'dport' ? 16 : fieldNamed(field).bits);

/** A value at the edge of the set, or just outside it. The set is neither empty nor everything. */
function valuesNear(random: Random, value: bigint, bits: number) {
  const largest = largestValue(bits);
  const edge = BigInt.asUintN(bits, value + pick(random, [0n, 0n, 0n, 0n, 1n, -1n]));
  const reach = 1n << BigInt(random.below(bits));
  const [below, above] = [edge > reach ? edge - reach : 0n, edge + reach < largest ? edge + reach : largest];
  const [low, high] = pick(random, [
    [edge, edge],
    [edge, edge],
    [below, edge],
    [edge, above],
  ]);
  if (high - low === largest) return [[edge, edge]];
  return random.below(12) === 0 ? complementRanges([[low, high]], bits) : [[low, high]];
}

function randomRule(random: Random, fields: readonly string[], frames: readonly Buffer[]): FieldRule {
  const chosen = new Set(Array.from({ length: random.between(1, 3) }, () => pick(random, fields)));
  const [first] = chosen;
  const holders = frames.filter((frame) => anatomyOf(frame) && locate(anatomyOf(frame), first));
  const frame = pick(random, holders.length > 0 ? holders : frames);
  const anatomy = anatomyOf(frame);
  if (anatomy?.th && random.below(4) > 0) chosen.add('dport');
  const conditions = [...chosen].map((field) => {
    const location = anatomy && locate(anatomy, field);
    const value = location ? valueAt(frame, location) : 0n;
    return [field, field === 'dport' ? [[value, value]] : valuesNear(random, value, bitsOf(field))];
  });
  return { conditions, verdict: pick(random, ['accept', 'drop']) };
}

/** The same flow, with one bit of a field changed. A length changes by a byte. */
function sibling(random: Random, frame: Buffer, field: string): Buffer {
  const anatomy = anatomyOf(frame);
  const location = anatomy && locate(anatomy, field);
  if (!location) return frame;
  if ('value' in location) return frame.subarray(0, anatomy.nh[1] - 1);
  const copy = Buffer.from(frame);
  const bit = location.bit + pick(random, [0, location.bits - 1, random.below(location.bits)]);
  copy[bit >> 3] ^= 0x80 >> (bit & 7);
  return copy;
}

export function asRuleSet(rules: readonly FieldRule[]) {
  const matchesOf = ([field, values]) =>
    field === 'dport' ? [{ families: ['ipv4', 'ipv6'], dport: values }] : fieldMatches(field, values);
  const compiled = rules.map(({ conditions, verdict }, index) => ({
    line: index + 1,
    text: '',
    verdict,
    matches: conditions
      .map(matchesOf)
      .reduce((all, next) => all.flatMap((a) => next.map((b) => intersectMatches(a, b))))
      .filter(canMatch),
  }));
  return { file: 'generated', families: FAMILIES, policy: 'accept', notices: [], rules: compiled };
}

/** Each flow comes again and again between its siblings, which a flow cache must tell from it. */
export function fieldCase(seed: number, fields: readonly string[], { rules: count = 24, flows = 40 } = {}) {
  const random = new Random(seed);
  const bases = Array.from({ length: flows }, () => randomFrame(random));
  const rules = Array.from({ length: count }, () => randomRule(random, fields, bases));
  const frames = bases.flatMap((base) =>
    [0, 1, 2].flatMap(() => [base, base, sibling(random, base, pick(random, fields))]),
  );
  return { rules, ruleSet: asRuleSet(rules), frames };
}

/** Every named field, and raw bits besides: far more than the kernel packs into one word. */
export function manyFields(seed: number, widest = RAW_BITS): string[] {
  const random = new Random(seed);
  const named = NAMED_FIELDS.filter((field) => bitsOf(field) <= widest);
  return [...named, ...Array.from({ length: 9 }, () => randomRawField(random, widest))];
}
