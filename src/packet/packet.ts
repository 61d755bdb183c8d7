/** A packet as plain values, and the words that every other folder uses for it. */
import type { Extra } from './fields.js';

export type Verdict = 'accept' | 'drop';

/** `other` is every frame that is not IP, such as ARP. */
export type Family = 'ipv4' | 'ipv6' | 'other';

/** Indexed by a key's family. */
export const FAMILIES: readonly Family[] = ['ipv4', 'ipv6', 'other'];

/** The `vlan` of a frame with no tag. */
export const UNTAGGED = -1n;

/** The fields are those of a `Match`. One that the packet lacks, such as a later fragment's ports, is left out. */
export interface Packet {
  readonly family: Family;
  readonly saddr?: bigint;
  readonly daddr?: bigint;
  readonly protocol?: bigint;
  readonly sport?: bigint;
  readonly dport?: bigint;
  readonly vlan?: bigint;
  readonly tcpFlags?: number;
  readonly laterFragment?: boolean;
  /** An extra field that is left out has an ordinary value: see `valueInPacket`. */
  readonly extra?: Extra<bigint>;
}
