/** Extra fields in probes. They are written where the tests' own scan finds them, and not where our table says. */
import type { Random } from '../../src/evaluate/random.js';
import { type Extra, type ExtraField, extraEntries, fieldNamed } from '../../src/packet/fields.js';
import { ETHERNET_HEADER } from '../../src/packet/frame.js';
import type { RangeSet } from '../../src/packet/ranges.js';
import type { Match } from '../../src/rules/model.js';
import { anatomyOf, locate } from '../../test/support/field-scan.js';

/** Varied even if no rule seems to test them, in case we lost the condition. */
const ALWAYS: readonly ExtraField[] = ['length', 'ttl', 'dscp', 'ecn', 'dontFragment'];
/** A lone fragment never reaches the input hook, and the link header must bring the probe to the host. */
const NEVER: readonly ExtraField[] = ['moreFragments', 'fragmentOffset', 'fragmentHeader', 'etherDaddr', 'outerType'];
const MTU = 1500;
const [HOP_BY_HOP, DESTINATION_OPTIONS] = [0n, 60n];

/** Returns what draws a probe's fields: at the edges of its own match, of any other, or of a number in the text. */
export function fieldDrawer(
  matches: readonly Match[],
  numbers: readonly bigint[],
  random: Random,
): (own: Match) => Extra<bigint> {
  const pick = <Item>(items: readonly Item[]): Item => items[random.below(items.length)];
  const edges = (set: RangeSet): bigint[] => set.flat();
  const known = new Map(ALWAYS.map((field): [ExtraField, bigint[]] => [field, []]));
  for (const [field, set] of matches.flatMap(({ extra }) => extraEntries(extra))) {
    if (!NEVER.includes(field)) known.set(field, [...(known.get(field) ?? []), ...edges(set)]);
  }
  return ({ extra }) => {
    const drawn: Partial<Record<ExtraField, bigint>> = {};
    for (const [field, others] of known) {
      const own = extra?.[field];
      if (!own && random.below(3) > 0) continue;
      const value = pick(own ? edges(own) : others.length > 0 && random.below(4) > 0 ? others : numbers);
      drawn[field] = BigInt.asUintN(fieldNamed(field).bits, value + pick([0n, 0n, 0n, 0n, 1n, -1n]));
    }
    return drawn;
  };
}

/** The frame, with an extension header and a length as the fields ask, as far as the link's MTU allows. */
export function reshaped(frame: Buffer, { length, transportLength, payloadLength, nextHeader }: Extra<bigint>): Buffer {
  const ipv6 = anatomyOf(frame)?.family === 'ipv6';
  const start = ETHERNET_HEADER + (ipv6 ? 40 : 20);
  const protocol = frame[ETHERNET_HEADER + (ipv6 ? 6 : 9)];
  const withOptions = ipv6 && (nextHeader === HOP_BY_HOP || nextHeader === DESTINATION_OPTIONS);
  const options = Buffer.from(withOptions ? [protocol, 0, 1, 4, 0, 0, 0, 0] : []);
  const transport = start + options.length;
  const ends = [
    length && ETHERNET_HEADER + Number(length),
    payloadLength && transport + (protocol === 17 ? 8 : 20) + Number(payloadLength),
    transportLength && transport + Number(transportLength),
  ];
  const shortest = transport + (protocol === 17 ? 8 : 20);
  const end = Number(ends.find((each) => each && each <= ETHERNET_HEADER + MTU) ?? frame.length + options.length);
  const whole = Buffer.concat([frame.subarray(0, start), options, frame.subarray(start)], Math.max(shortest, end));
  if (withOptions) whole[ETHERNET_HEADER + 6] = Number(nextHeader);
  if (ipv6) whole.writeUInt16BE(whole.length - start, ETHERNET_HEADER + 4);
  else whole.writeUInt16BE(whole.length - ETHERNET_HEADER, ETHERNET_HEADER + 2);
  if (protocol === 17) whole.writeUInt16BE(whole.length - transport, transport + 4);
  return whole;
}

/** Writes each field that the frame has, unless that would change the frame's addresses or its structure. */
export function writeFields(frame: Buffer, extra: Extra<bigint>): void {
  const anatomy = anatomyOf(frame);
  if (!anatomy) return;
  const [from, to] = anatomy.family === 'ipv6' ? [8, 40] : [12, 20];
  const outline = (bytes: Buffer): string =>
    JSON.stringify(anatomyOf(bytes)) + bytes.toString('hex', ETHERNET_HEADER + from, ETHERNET_HEADER + to);
  for (const [field, value] of extraEntries(extra)) {
    const place = locate(anatomy, field);
    if (!place || !('bit' in place)) continue;
    const copy = Buffer.from(frame);
    for (let index = 0; index < place.bits; index++) {
      const [at, mask] = [(place.bit + index) >> 3, 0x80 >> ((place.bit + index) & 7)];
      copy[at] = (value >> BigInt(place.bits - 1 - index)) & 1n ? copy[at] | mask : copy[at] & ~mask;
    }
    if (outline(copy) === outline(frame)) frame.set(copy);
  }
}
