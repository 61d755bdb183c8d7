import { KEY_FIELDS } from './fields.js';

/**
 * A key is everything that a rule can ask about a packet, as unsigned 32-bit fields.
 * The fields that IPv4 uses come first, so a loop over an IPv4 key stops early.
 * From `KEY_LENGTH` on come the columns of the extra fields that the rules test.
 */
export type Key = Uint32Array;

/** An IPv4 address, or the first 32 bits of an IPv6 address. */
export const SADDR = 0;
export const DADDR = 1;
export const DPORT = 2;
export const SPORT = 3;
export const PROTOCOL = 4;
/** How much of the transport header is there: one of the four values below. */
export const TRANSPORT = 5;
/** 0 for an untagged frame. Otherwise one more than the first id that is not 0, or 1 if all ids are 0. */
export const VLAN = 6;
export const IPV4_FIELDS = 7;
export const SADDR_WORDS: readonly number[] = [SADDR, 7, 8, 9];
export const DADDR_WORDS: readonly number[] = [DADDR, 10, 11, 12];
export const IPV6_FIELDS = 13;
/** Compared under a mask, whereas the fields above are compared with ranges. */
export const TCP_FLAGS = 13;
export const FAMILY = 14;
export const KEY_LENGTH = 15;

/** Ordered so that "not a later fragment", "has a source port" and "has both ports" are each one range. */
export const LATER_FRAGMENT = 0;
export const NO_PORTS = 1;
export const SPORT_ONLY = 2;
export const BOTH_PORTS = 3;

export const IPV4 = 0;
export const IPV6 = 1;
export const OTHER = 2;

/** The width in bits of each range field. */
export const FIELD_BITS: readonly number[] = [
  ...(['saddr', 'daddr', 'dport', 'sport', 'protocol'] as const).map((field) => KEY_FIELDS[field].bits[IPV4]),
  2,
  KEY_FIELDS.vlan.bits[IPV4] + 1,
  ...Array<number>(IPV6_FIELDS - IPV4_FIELDS).fill(32),
];

export function createKey(columns = 0): Key {
  return new Uint32Array(KEY_LENGTH + columns);
}
