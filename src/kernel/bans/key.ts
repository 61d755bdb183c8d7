/** An address or a prefix, as the key of a ban. */
import { ADDRESS_BITS, formatAddress, type IpFamily, parseAddress } from '../../packet/address.js';

/** `struct banned` of bpf/bans.h, with a character for each byte, so that a `Map` can hold it. */
export type BanKey = string;

export const KEY_SIZE = 24;
const [LENGTH, FAMILY, ADDRESS] = [0, 4, 8];
const FAMILY_BITS = 32;
const MAPPED_BITS = 96;

const scratch = Buffer.alloc(KEY_SIZE);
const view = new DataView(scratch.buffer, scratch.byteOffset, KEY_SIZE);

export const familyOf = (key: BanKey): IpFamily => (key.charCodeAt(FAMILY) ? 'ipv6' : 'ipv4');
export const lengthOf = (key: BanKey): number => key.charCodeAt(LENGTH) - FAMILY_BITS;
export const isPrefix = (key: BanKey): boolean => lengthOf(key) < ADDRESS_BITS[familyOf(key)];

/** Bits after the prefix are ignored. `::ffff:192.0.2.1`, as dual-stack servers log it, means the IPv4 address. */
export function banKey(family: IpFamily, value: bigint, length: number): BanKey {
  if (family === 'ipv6' && length >= MAPPED_BITS && value >> 32n === 0xffffn) {
    return banKey('ipv4', value & 0xffff_ffffn, length - MAPPED_BITS);
  }
  view.setUint32(FAMILY, Number(family === 'ipv6'), true);
  if (family === 'ipv4') {
    view.setUint32(ADDRESS, Number(value));
  } else {
    view.setBigUint64(ADDRESS, value >> 64n);
    view.setBigUint64(ADDRESS + 8, value);
  }
  return cutScratch(length);
}

/** The prefix of this length that holds the key's. */
export function widen(key: BanKey, length: number): BanKey {
  scratch.write(key, 'latin1');
  return cutScratch(length);
}

function cutScratch(length: number): BanKey {
  view.setUint32(LENGTH, FAMILY_BITS + length, true);
  let at = ADDRESS + (length >> 3);
  if (length % 8) scratch[at++] &= 0xff00 >> (length % 8);
  while (at < KEY_SIZE) scratch[at++] = 0;
  return scratch.toString('latin1');
}

export function covers(outer: BanKey, inner: BanKey): boolean {
  return lengthOf(outer) <= lengthOf(inner) && (isPrefix(outer) ? widen(inner, lengthOf(outer)) : inner) === outer;
}

export function parseBanKey(text: string): BanKey | undefined {
  const slash = text.indexOf('/');
  const address = parseAddress(slash < 0 ? text : text.slice(0, slash));
  if (!address) return undefined;
  const bits = ADDRESS_BITS[address.family];
  if (slash < 0) return banKey(address.family, address.value, bits);
  const length = text.slice(slash + 1);
  return /^\d{1,3}$/.test(length) && +length <= bits ? banKey(address.family, address.value, +length) : undefined;
}

export function formatBanKey(key: BanKey): string {
  scratch.write(key, 'latin1');
  const address =
    familyOf(key) === 'ipv4'
      ? `${scratch[ADDRESS]}.${scratch[ADDRESS + 1]}.${scratch[ADDRESS + 2]}.${scratch[ADDRESS + 3]}`
      : formatAddress('ipv6', (view.getBigUint64(ADDRESS) << 64n) | view.getBigUint64(ADDRESS + 8));
  return isPrefix(key) ? `${address}/${lengthOf(key)}` : address;
}

/** Strings that sort by family, then by address, then widest first. */
export const sortingOf = (key: BanKey): string => key.slice(FAMILY) + key[LENGTH];
