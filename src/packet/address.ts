import type { Family } from './packet.js';
import type { Range } from './ranges.js';

export type IpFamily = Exclude<Family, 'other'>;

export const ADDRESS_BITS: Readonly<Record<IpFamily, number>> = { ipv4: 32, ipv6: 128 };

const DOT = 0x2e;
const ZERO = 0x30;
const LETTER_A = 0x61;
const LOWER_CASE = 0x20;
const GROUPS = 8;
/** Indexed by the number of host bits. */
const HOST_MASKS = Array.from({ length: ADDRESS_BITS.ipv6 + 1 }, (_, bits) => (1n << BigInt(bits)) - 1n);

const scratch = new DataView(new ArrayBuffer(2 * GROUPS));

/** Reads four decimal bytes. A leading zero is refused, because some programs read `010` as 8 and others as 10. */
export function parseIpv4(text: string): bigint | undefined {
  let address = 0;
  let bytes = 0;
  let byte = -1;
  for (let index = 0; index <= text.length; index++) {
    const code = index < text.length ? text.charCodeAt(index) : DOT;
    if (code === DOT) {
      if (byte < 0 || ++bytes > 4) return undefined;
      address = address * 256 + byte;
      byte = -1;
    } else {
      const digit = code - ZERO;
      if (digit < 0 || digit > 9 || byte === 0) return undefined;
      byte = Math.max(byte, 0) * 10 + digit;
      if (byte > 255) return undefined;
    }
  }
  return bytes === 4 ? BigInt(address) : undefined;
}

/** Reads the text forms of RFC 4291: eight groups, at most one `::`, and perhaps an IPv4 address at the end. */
export function parseIpv6(text: string): bigint | undefined {
  const groups: number[] = [];
  let gap = text.startsWith('::') ? 0 : -1;
  for (let index = gap === 0 ? 2 : 0; index < text.length; ) {
    const start = index;
    let group = 0;
    for (; index - start < 4 && hexDigit(text, index) >= 0; index++) group = group * 16 + hexDigit(text, index);
    if (index === start || groups.length === GROUPS) return undefined;
    if (text[index] === '.') {
      const ipv4 = parseIpv4(text.slice(start));
      if (ipv4 === undefined) return undefined;
      groups.push(Number(ipv4 >> 16n), Number(ipv4 & 0xffffn));
      break;
    }
    groups.push(group);
    if (index === text.length) break;
    if (text[index] !== ':' || ++index === text.length) return undefined;
    if (text[index] !== ':') continue;
    if (gap >= 0) return undefined;
    gap = groups.length;
    index++;
  }
  const missing = GROUPS - groups.length;
  if (gap >= 0 ? missing < 1 : missing !== 0) return undefined;
  for (let place = 0; place < GROUPS; place++) {
    scratch.setUint16(2 * place, place < gap ? groups[place] : place < gap + missing ? 0 : groups[place - missing]);
  }
  return (scratch.getBigUint64(0) << 64n) | scratch.getBigUint64(8);
}

/** The digit's value, or -1. */
function hexDigit(text: string, index: number): number {
  if (index >= text.length) return -1;
  const code = text.charCodeAt(index);
  if (code >= ZERO && code <= ZERO + 9) return code - ZERO;
  const letter = (code | LOWER_CASE) - LETTER_A;
  return letter >= 0 && letter < 6 ? letter + 10 : -1;
}

/** An address of either family. */
export function parseAddress(text: string): { family: IpFamily; value: bigint } | undefined {
  const family = text.includes(':') ? 'ipv6' : 'ipv4';
  const value = family === 'ipv6' ? parseIpv6(text) : parseIpv4(text);
  return value === undefined ? undefined : { family, value };
}

/** Dotted decimal, or IPv6 in lower case with the first of the longest runs of zero groups left out. */
export function formatAddress(family: IpFamily, value: bigint): string {
  if (family === 'ipv4') return [24n, 16n, 8n, 0n].map((shift) => (value >> shift) & 0xffn).join('.');
  const groups = Array.from({ length: 8 }, (_, index) => ((value >> BigInt(112 - 16 * index)) & 0xffffn).toString(16));
  let longest = { start: 0, end: 0 };
  for (let start = 0, end = 1; end <= groups.length; end++) {
    if (groups[end - 1] !== '0') start = end;
    else if (end - start > longest.end - longest.start) longest = { start, end };
  }
  if (longest.end - longest.start < 2) return groups.join(':');
  return `${groups.slice(0, longest.start).join(':')}::${groups.slice(longest.end).join(':')}`;
}

/** Every value of `bits` bits that starts with the first `length` bits of `address`. */
export function prefixRange(address: bigint, length: number, bits: number): Range {
  if (length === bits) return [address, address];
  const host = HOST_MASKS[bits - length];
  const last = address | host;
  return [last - host, last];
}
