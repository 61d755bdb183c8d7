import type { Family } from './packet.js';
import type { RangeSet } from './ranges.js';

export const IP: readonly Family[] = ['ipv4', 'ipv6'];
export const [ICMP, TCP, UDP, ICMPV6, SCTP] = [1n, 6n, 17n, 58n, 132n];
export const [FIN, SYN, RST, PSH, ACK, URG] = [0x01, 0x02, 0x04, 0x08, 0x10, 0x20];
export const ANY_PORT: RangeSet = [[0n, 0xffffn]];

export const only = (...values: bigint[]): RangeSet => values.map((value) => [value, value]);

/** A packet too short for one of these headers is malformed. So if it has no ports, it is a later fragment. */
export const FIXED_HEADERS = only(ICMP, TCP, UDP, ICMPV6, SCTP);

/** The length of one of those headers. It is 0 for any other protocol. */
export function fixedHeaderLength(protocol: number): number {
  if (protocol === Number(TCP)) return 20;
  if (protocol === Number(SCTP)) return 12;
  return [ICMP, UDP, ICMPV6].includes(BigInt(protocol)) ? 8 : 0;
}

/** The IPv6 extension headers that the filter looks behind. */
export const EXTENSION_HEADERS: RangeSet = [...only(0n), [43n, 44n], ...only(60n)];

/** An ICMP type, and perhaps a code, as the source port that holds them. */
export function icmpPort(type: number, code?: number): RangeSet {
  return [[BigInt(type * 256 + (code ?? 0)), BigInt(type * 256 + (code ?? 255))]];
}
