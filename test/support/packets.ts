/** Packets as plain descriptions, their frames, and a first-match scan that shares no code with the classifiers. */

import type { RangeSet } from '../../src/packet/ranges.js';
import type { Match, RuleSet } from '../../src/rules/model.js';

export interface Packet {
  family: 'ipv4' | 'ipv6' | 'other';
  saddr?: bigint;
  daddr?: bigint;
  protocol?: number;
  sport?: number;
  dport?: number;
  flags?: number;
  vlans?: number[];
  laterFragment?: boolean;
  /** IPv4 option words, or IPv6 extension headers. */
  extras?: number;
  payload?: number;
}

const be = (value: bigint | number, bytes: number) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex');

export function frameOf(packet: Packet): Buffer {
  const { family, saddr = 0n, daddr = 0n, protocol = 17, vlans = [], extras = 0, laterFragment } = packet;
  const transport = Buffer.alloc(20 + (packet.payload ?? 0));
  transport.writeUInt16BE(packet.sport ?? 0, 0);
  transport.writeUInt16BE(packet.dport ?? 0, 2);
  transport.writeUInt16BE(0x5000 | (packet.flags ?? 0), 12);
  const tags = vlans.flatMap((id, depth) => [be(depth % 2 ? 0x88a8 : 0x8100, 2), be(0xa000 | id, 2)]);
  const type = { ipv4: 0x0800, ipv6: 0x86dd, other: 0x0806 }[family];
  const ethernet = [Buffer.from('020000000002020000000001', 'hex'), ...tags, be(type, 2)];
  if (family === 'other') return Buffer.concat([...ethernet, transport]);
  if (family === 'ipv4') {
    const length = 20 + 4 * extras + transport.length;
    const fixed = [
      be(0x45 + extras, 1),
      be(length, 3),
      be(laterFragment ? 185 : 0x4000, 4),
      be(64, 1),
      be(protocol, 1),
    ];
    const options = Buffer.alloc(4 * extras, 1);
    return Buffer.concat([...ethernet, ...fixed, be(0, 2), be(saddr, 4), be(daddr, 4), options, transport]);
  }
  const chain = [
    ...Array.from({ length: extras }, (_, i) => [0, 60, 43][i % 3]),
    ...(laterFragment ? [44] : []),
    protocol,
  ];
  const headers = chain.slice(1).map((next, i) => Buffer.from([next, 0, chain[i] === 44 ? 1 : 0, 0, 0, 0, 0, 0]));
  const fixed = [be(0x60000000, 4), be(8 * headers.length + transport.length, 2), be(chain[0], 1), be(64, 1)];
  return Buffer.concat([...ethernet, ...fixed, be(saddr, 16), be(daddr, 16), ...headers, transport]);
}

function holds(match: Match, packet: Packet): boolean {
  const within = (set: RangeSet | undefined, value: bigint | number | undefined) =>
    !set || (value !== undefined && set.some(([low, high]) => low <= value && value <= high));
  const whole = !packet.laterFragment;
  return (
    match.families.includes(packet.family) &&
    within(match.saddr, packet.saddr) &&
    within(match.daddr, packet.daddr) &&
    within(match.protocol, packet.protocol) &&
    within(match.sport, whole ? packet.sport : undefined) &&
    within(match.dport, whole ? packet.dport : undefined) &&
    within(match.vlan, packet.vlans?.find((id) => id !== 0) ?? packet.vlans?.[0]) &&
    (!match.tcpFlags || (whole && match.tcpFlags.some(({ value, mask }) => (packet.flags & mask) === value))) &&
    (match.laterFragment === undefined || match.laterFragment === !whole)
  );
}

/** As a line of `--verdicts`. */
export function firstMatch(ruleSet: RuleSet, packet: Packet): string {
  if (!ruleSet.families.includes(packet.family)) return '0\taccept';
  const index = ruleSet.rules.findIndex((rule) => rule.matches.some((match) => holds(match, packet)));
  return `${index + 1}\t${ruleSet.rules[index]?.verdict ?? ruleSet.policy}`;
}

/** Runs `simulate` or `replay`, and returns the report with the lines of `--verdicts`. */
export async function withVerdicts(run, ruleSet: RuleSet, traffic, options = {}) {
  const verdicts: string[] = [];
  const report = await run(ruleSet, traffic, { ...options, onVerdict: (...both) => verdicts.push(both.join('\t')) });
  return { ...report, verdicts };
}
