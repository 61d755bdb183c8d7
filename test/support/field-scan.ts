/** A first-match scan over a frame's bytes, written from the RFCs. It shares no code and no offsets with src/packet. */
import type { RangeSet } from '../../src/packet/ranges.js';

/** From one byte of the frame up to another. */
type Span = readonly [start: number, end: number];

export interface Anatomy {
  family: 'ipv4' | 'ipv6' | 'other';
  protocol?: number;
  nh: Span;
  th?: Span;
  ih?: Span;
  fragment?: Span;
  /** A capture that holds less than this is skipped, whatever the rules. */
  headersEnd: number;
}

export interface FieldRule {
  conditions: [field: string, values: RangeSet][];
  verdict: 'accept' | 'drop';
}

/** Nothing, for a malformed frame. */
export function anatomyOf(frame: Buffer): Anatomy | undefined {
  let ip = 14;
  while (ip <= frame.length && [0x8100, 0x88a8].includes(frame.readUInt16BE(ip - 2))) ip += 4;
  if (ip > Math.min(30, frame.length)) return undefined;
  const version = { 2048: 4, 34525: 6 }[frame.readUInt16BE(ip - 2)];
  if (!version) return { family: 'other', nh: [ip, frame.length], headersEnd: ip };
  let at = ip + (version === 4 ? 20 : 40);
  if (at > frame.length || frame[ip] >> 4 !== version) return undefined;
  const claimed = frame.readUInt16BE(ip + (version === 4 ? 2 : 4));
  const claimedEnd = claimed + (version === 4 ? ip : at);
  const end = claimed === 0 || claimedEnd > frame.length ? frame.length : claimedEnd;
  const found: Anatomy = { family: version === 4 ? 'ipv4' : 'ipv6', nh: [ip, end], headersEnd: at };
  if (version === 4) {
    at = ip + 4 * (frame[ip] & 15);
    if (at < ip + 20 || at > end) return undefined;
    found.protocol = frame[ip + 9];
    if (frame.readUInt16BE(ip + 6) % 8192) return found;
  } else {
    found.protocol = frame[ip + 6];
    for (let count = 1; [0, 43, 44, 60].includes(found.protocol); count++) {
      const [header, isFragment] = [at, found.protocol === 44];
      at += isFragment ? 8 : 8 + 8 * (frame[header + 1] ?? 0);
      if (count > 8 || at > end) return undefined;
      Object.assign(found, { protocol: frame[header], headersEnd: header + 8 });
      if (isFragment) found.fragment ??= [header, at];
      if (isFragment && frame.readUInt16BE(header + 2) >> 3) return found;
    }
  }
  const fixed = { 1: 8, 6: 20, 17: 8, 58: 8, 132: 12 }[found.protocol] ?? 0;
  if (at + fixed > end) return undefined;
  const needed = fixed || (end - at >= 4 ? 4 : (end - at) & 2);
  const inner = innerOffset(found.protocol, frame.subarray(at, end));
  if (needed > 0) found.headersEnd = at + needed;
  return { ...found, th: [at, end], ih: at + inner < end ? [at + inner, end] : undefined };
}

/** As nftables finds it. */
function innerOffset(protocol: number, [first, second, ...rest]: Buffer): number {
  if (protocol === 47 && !(first & 0x40) && !(second & 7)) {
    return 4 + 4 * [0x80, 0x20, 0x10].filter((flag) => first & flag).length;
  }
  return { 4: 0, 6: 4 * (rest[10] >> 4), 17: 8 }[protocol] ?? Number.POSITIVE_INFINITY;
}

/** A value that is computed, or some bits of the frame. */
export type Location = { value: number } | { bit: number; bits: number };

const within = (span: Span | undefined, bit: number, bits: number) =>
  span && 8 * span[0] + bit + bits <= 8 * span[1] ? { bit: 8 * span[0] + bit, bits } : undefined;
const sizeOf = (span?: Span) => ({ value: span ? span[1] - span[0] : 0 });
const inHeader = (a: Anatomy, bits: number, offsets: Record<string, number>) =>
  a.family in offsets ? within(a.nh, offsets[a.family], bits) : undefined;

/** Each gives nothing for a frame that lacks the field. */
export const LOCATORS: Record<string, (a: Anatomy) => Location | undefined> = {
  length: (a) => sizeOf(a.nh),
  transportLength: (a) => a.th && sizeOf(a.th),
  payloadLength: (a) => a.th && sizeOf(a.ih),
  fragmentHeader: (a) => (a.family === 'ipv6' ? sizeOf(a.fragment) : undefined),
  ttl: (a) => inHeader(a, 8, { ipv4: 8 * 8, ipv6: 7 * 8 }),
  dscp: (a) => inHeader(a, 6, { ipv4: 8, ipv6: 4 }),
  ecn: (a) => inHeader(a, 2, { ipv4: 8 + 6, ipv6: 4 + 6 }),
  reservedFlag: (a) => inHeader(a, 1, { ipv4: 6 * 8 }),
  dontFragment: (a) => inHeader(a, 1, { ipv4: 6 * 8 + 1 }),
  moreFragments: (a) => inHeader(a, 1, { ipv4: 6 * 8 + 2 }) ?? within(a.fragment, 3 * 8 + 7, 1),
  fragmentOffset: (a) => inHeader(a, 13, { ipv4: 6 * 8 + 3 }) ?? within(a.fragment, 2 * 8, 13),
  nextHeader: (a) => inHeader(a, 8, { ipv6: 6 * 8 }),
  udpLength: (a) => (a.protocol === 17 ? within(a.th, 4 * 8, 16) : undefined),
  tcpWindow: (a) => (a.protocol === 6 ? within(a.th, 14 * 8, 16) : undefined),
  etherDaddr: () => ({ bit: 0, bits: 48 }),
  etherSaddr: () => ({ bit: 6 * 8, bits: 48 }),
  outerType: () => ({ bit: 12 * 8, bits: 16 }),
  etherType: (a) => (a.family === 'other' ? { bit: 8 * (a.nh[0] - 2), bits: 16 } : undefined),
  /** Not an extra field. It gives an index something to hash. */
  dport: (a) => within(a.th, 16, 16),
};

export function locate(anatomy: Anatomy, field: string): Location | undefined {
  if (!field.startsWith('@')) return LOCATORS[field](anatomy);
  const [base, bit, bits] = field.slice(1).split(',');
  return within(anatomy[base as 'nh' | 'th' | 'ih'], Number(bit), Number(bits));
}

export function valueAt(frame: Buffer, location: Location): bigint {
  if ('value' in location) return BigInt(location.value);
  const { bit, bits } = location;
  const digits = frame.toString('hex', bit >> 3, (bit + bits + 7) >> 3);
  return BigInt.asUintN(bits, BigInt(`0x${digits}`) >> BigInt(-(bit + bits) & 7));
}

/**
 * As a line of `--verdicts`, under a netdev policy of accept. With a snap length, the frame is skipped if the first rule
 * that it may match tests bits that were cut off.
 */
export function scanFrame(rules: readonly FieldRule[], frame: Buffer, captured = frame.length): string {
  const anatomy = anatomyOf(frame);
  if (!anatomy) return '0\tdrop';
  if (captured < anatomy.headersEnd) return '0\tskip';
  for (const [index, { conditions, verdict }] of rules.entries()) {
    let unknown = false;
    const possible = conditions.every(([field, values]) => {
      const location = locate(anatomy, field);
      if (!location) return false;
      const cut = 'bit' in location && location.bit + location.bits > 8 * captured;
      unknown ||= cut;
      const value = valueAt(frame, location);
      return cut || values.some(([low, high]) => low <= value && value <= high);
    });
    if (possible) return unknown ? '0\tskip' : `${index + 1}\t${verdict}`;
  }
  return '0\taccept';
}
