/** Packets at the edges of a firewall's rules. */
import { Random } from '../../src/evaluate/random.js';
import { ADDRESS_BITS, type IpFamily, parseAddress, prefixRange } from '../../src/packet/address.js';
import { ETHERNET_HEADER } from '../../src/packet/frame.js';
import type { Packet } from '../../src/packet/packet.js';
import { EXTENSION_HEADERS, ICMP, ICMPV6, SYN, TCP, UDP } from '../../src/packet/protocols.js';
import type { RangeSet } from '../../src/packet/ranges.js';
import { rangesInclude } from '../../src/packet/ranges.js';
import { frameOfPacket } from '../../src/packet/words/frame.js';
import type { Match, RuleSet } from '../../src/rules/model.js';
import { fieldDrawer, reshaped, writeFields } from './fields.js';

const PROTOCOLS = [TCP, TCP, TCP, TCP, UDP, UDP, ICMP, ICMPV6, 47n, 50n, 132n];
const STRANGERS = {
  ipv4: [0xc633_6407n, 0xcb00_7109n],
  ipv6: [(0x20010db8_00aan << 80n) + 7n, (0x20010db8_00bbn << 80n) + 9n],
};
/** As in `frameOfPacket`, whose later fragment follows so many bytes. */
const FIRST_FRAGMENT = 1480;

/** Values come from the rules as we read them, and straight from the text too, in case we read them wrongly. */
export function makeProbes(ruleSet: RuleSet, text: string, count: number, seed: number): Packet[] {
  const random = new Random(seed);
  const pick = <Item>(items: readonly Item[]): Item => items[random.below(items.length)];
  const families = ruleSet.families.filter((family) => family !== 'other');
  const matches = ruleSet.rules.flatMap((rule) => rule.matches);
  const written = { ipv4: [...STRANGERS.ipv4], ipv6: [...STRANGERS.ipv6] };
  for (const [, host, length] of text.matchAll(/([\da-f]*[.:][\da-f.:]+)(?:\/(\d+)(?![.\d]))?/gi)) {
    const { family, value } = parseAddress(host) ?? {};
    if (!family || value === undefined) continue;
    const bits = ADDRESS_BITS[family];
    written[family].push(...prefixRange(value, Math.min(bits, Number(length ?? bits)), bits));
  }
  const numbers = ['0', '49152', ...(text.match(/(?<![\d.[/])\d{1,5}(?![\d.\]])/g) ?? [])].map(BigInt);
  const near = (set: RangeSet | undefined, others: readonly bigint[], bits: number): bigint => {
    const value = set && random.below(8) > 0 ? pick(pick(set)) : pick(others);
    return BigInt.asUintN(bits, value + pick([0n, 0n, 0n, 0n, 0n, 0n, 1n, -1n]));
  };
  const drawFields = fieldDrawer(matches, numbers, new Random(seed + 1));
  return Array.from({ length: count }, (): Packet => {
    const match: Match = matches.length > 0 && random.below(4) > 0 ? pick(matches) : { families };
    const family: IpFamily = pick(
      [match.families.filter((each) => each !== 'other'), families].find((some) => some.length > 0) ?? ['ipv4'],
    );
    const [saddr, daddr] = [match.saddr, match.daddr].map((set, end) =>
      near(set, random.below(2) ? written[family] : [STRANGERS[family][end]], ADDRESS_BITS[family]),
    );
    const drawn = match.protocol?.length === 1 && random.below(8) > 0 ? pick(match.protocol[0]) : pick(PROTOCOLS);
    // Netfilter looks behind AH, where the filter does not.
    const protocol = family === 'ipv6' && (drawn === 51n || rangesInclude(EXTENSION_HEADERS, drawn)) ? UDP : drawn;
    const types = protocol === ICMP || protocol === ICMPV6 ? [...numbers, 8n, 128n].map((type) => type << 8n) : numbers;
    const flags =
      match.tcpFlags && random.below(2) ? pick(match.tcpFlags).value : random.below(3) > 0 ? SYN : random.below(256);
    return {
      family,
      saddr,
      daddr,
      protocol,
      sport: near(match.sport, types, 16),
      dport: near(match.dport, numbers, 16),
      ...(protocol === TCP && { tcpFlags: flags }),
      extra: drawFields(match),
    };
  });
}

/** A host can own no other kind of address. */
export function isUnicast({ family, daddr = 0n }: Packet): boolean {
  if (family === 'ipv6') return daddr >> 112n !== 0n && daddr >> 120n !== 0xffn;
  return ![0n, 127n].includes(daddr >> 24n) && daddr >> 24n < 224n;
}

/**
 * The IPv4 id or the IPv6 flow label is the probe's number plus one, since the hosts' own packets may have 0 there. With
 * `fragmented`, an IPv4 packet is in two frames.
 */
export function framesOf({ extra = {}, ...probe }: Packet, number: number, fragmented: boolean): Buffer[] {
  const whole = frameOfPacket(probe);
  const frames = fragmented
    ? [firstFragment(whole), frameOfPacket({ ...probe, sport: undefined, dport: undefined, laterFragment: true })]
    : [reshaped(whole, extra)];
  for (const frame of frames) {
    writeFields(frame, extra);
    frame.writeUInt16BE(number + 1, ETHERNET_HEADER + (probe.family === 'ipv6' ? 2 : 4));
    if (probe.family === 'ipv6') {
      frame[ETHERNET_HEADER + 1] &= 0xf0;
      continue;
    }
    const header = frame.subarray(ETHERNET_HEADER, ETHERNET_HEADER + 20);
    header.writeUInt16BE(0, 10);
    const sum = Array.from({ length: 10 }, (_, word) => header.readUInt16BE(2 * word)).reduce((a, b) => a + b);
    header.writeUInt16BE(0xffff - (sum % 0xffff), 10);
  }
  return frames;
}

function firstFragment(whole: Buffer): Buffer {
  const frame = Buffer.concat([whole], ETHERNET_HEADER + 20 + FIRST_FRAGMENT);
  frame.writeUInt16BE(20 + FIRST_FRAGMENT, ETHERNET_HEADER + 2);
  frame.writeUInt16BE(0x2000, ETHERNET_HEADER + 6);
  return frame;
}
