/**
 * The same hash as hash_key() in bpf/lookup.h: the top half of a sum of 64-bit products, in exact 53-bit arithmetic.
 */
import * as field from '../packet/key.js';

const L4_MULTIPLIER = 4;
/** High and low halves: one for each address word, then the one for the l4 word. */
const MULTIPLIERS = Uint32Array.of(
  ...[0x9e3779b9, 0x7f4a7c15, 0xc2b2ae3d, 0x27d4eb4f, 0xd6e8feb8, 0x6659fd93],
  ...[0xa0761d64, 0x78bd642f, 0xe7037ed1, 0xa0b428db],
);

/** The key's address fields in the order of the wire, two to a 64-bit word. */
export const WIRE_ORDER: readonly (readonly number[])[] = [
  [field.SADDR, field.DADDR],
  [...field.SADDR_WORDS, ...field.DADDR_WORDS],
  [field.SADDR, field.DADDR],
];

/** The running sum, in three parts that start at bits 0, 16 and 32. */
const sum = new Float64Array(3);

export function hashKey(key: field.Key, masks: Uint32Array, family: number): number {
  const sport = key[field.SPORT] & masks[field.SPORT];
  const high =
    l4High(sport, key[field.PROTOCOL] & masks[field.PROTOCOL], 0) | ((key[field.VLAN] & masks[field.VLAN]) << 16);
  sum[0] = sum[1] = sum[2] = 0;
  addProduct(high, l4Low(key[field.DPORT] & masks[field.DPORT], sport), L4_MULTIPLIER);
  const fields = WIRE_ORDER[family];
  for (let i = 0; i < fields.length; i += 2) {
    const low = swapBytes(key[fields[i]] & masks[fields[i]]);
    const upper = swapBytes(key[fields[i + 1]] & masks[fields[i + 1]]);
    addProduct(upper, family === field.IPV6 ? low ^ upper : low, i >> 1);
  }
  return (sum[2] + Math.floor((sum[1] + Math.floor(sum[0] / 0x10000)) / 0x10000)) >>> 0;
}

function addProduct(high: number, low: number, multiplier: number): void {
  const factorLow = MULTIPLIERS[2 * multiplier + 1];
  sum[0] += (low & 0xffff) * factorLow;
  sum[1] += (low >>> 16) * factorLow;
  sum[2] += Math.imul(low, MULTIPLIERS[2 * multiplier]) + Math.imul(high, factorLow);
}

/** The slot number times 32, plus the key's bit in that slot's bloom filter. Exact for up to 2^21 slots. */
export function placeOf(hash: number, slots: number): number {
  return Math.floor((hash * slots) / 2 ** 27);
}

/** The halves of the l4 word of bpf/layout.h. */
export function l4Low(dport: number, sport: number): number {
  return dport | (sport << 17);
}

export function l4High(sport: number, protocol: number, transport: number): number {
  return (sport >>> 15) | (protocol << 2) | (transport << 11);
}

export function swapBytes(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}
