/** ipsets announce no change, and have no generation number. The only way to see one is to list the elements. */
import { createHash } from 'node:crypto';
import { ERRNO } from '../failure.js';
import { Attributes, aligned, attribute } from '../netlink/attributes.js';
import { type Message, NetlinkError, type NetlinkSocket } from '../netlink/socket.js';
import { ANY_FAMILY, attributesOf, bigEndian, toBigEndian } from './netlink.js';

/** From linux/netfilter/ipset/ip_set.h. */
const [CMD_LIST, PROTOCOL, FLAG_LIST_HEADER, NETWORK_ORDER] = [(6 << 8) | 7, 6, 4, 0x4000];
const SET = { protocol: 1, name: 2, type: 3, family: 5, flags: 6, header: 7, elements: 8 };
const DATA = { timeout: 6, flags: 8, name: 18, netmask: 20, count: 24, bytes: 24, packets: 25, bitmask: 12 };
const [WITH_COUNTERS, TYPE_MASK] = [8, 0x3fff];

export interface IpsetOutline {
  readonly size: number;
  /** The sets in a `list:set`. */
  readonly sets: readonly string[];
}

/** Undefined if there is no such set. */
export function outlineIpset(socket: NetlinkSocket, name: string): IpsetOutline | undefined {
  const [first] = list(socket, name, attribute(SET.flags | NETWORK_ORDER, toBigEndian(FLAG_LIST_HEADER)));
  if (!first) return undefined;
  const head = attributesOf(first);
  const size = bigEndian(head.nested(SET.header), DATA.count) ?? Infinity;
  if (head.text(SET.type) !== 'list:set') return { size, sets: [] };
  const elements = list(socket, name).flatMap((message) => attributesOf(message).nested(SET.elements).all);
  return { size, sets: elements.flatMap(({ value }) => new Attributes(value).text(DATA.name) ?? []) };
}

/** Differs after any change to what these sets match. Counters and remaining timeouts are left out. */
export function ipsetVersion(socket: NetlinkSocket, names: readonly string[]): string {
  if (names.length === 0) return '';
  const hash = createHash('sha256');
  for (const name of names) {
    let ticks = false;
    for (const message of list(socket, name)) {
      const attributes = attributesOf(message);
      if (attributes.bytes(SET.header)) {
        const header = attributes.nested(SET.header);
        const expires = header.bytes(DATA.timeout) !== undefined;
        const masks = [DATA.netmask, DATA.bitmask].map((type) => header.bytes(type)?.toString('hex'));
        hash.update(`${name} ${attributes.text(SET.type)} ${attributes.number(SET.family)} ${expires} ${masks}`);
        ticks = expires || ((bigEndian(header, DATA.flags) ?? 0) & WITH_COUNTERS) !== 0;
      }
      const elements = attributes.bytes(SET.elements);
      if (elements && ticks) zeroTicking(elements);
      if (elements) hash.update(elements);
    }
  }
  return hash.digest('base64');
}

function list(socket: NetlinkSocket, name: string, ...more: Buffer[]): Message[] {
  try {
    return socket.dump(
      CMD_LIST,
      ANY_FAMILY,
      attribute(SET.protocol, Uint8Array.of(PROTOCOL)),
      attribute(SET.name, name),
      ...more,
    );
  } catch (error) {
    if (error instanceof NetlinkError && error.errno === ERRNO.ENOENT) return [];
    throw error;
  }
}

/** It runs for every element at every poll, so it makes no objects. */
function zeroTicking(elements: Buffer): void {
  const word = (at: number): number => elements[at] | (elements[at + 1] << 8);
  for (let at = 0; at < elements.length; ) {
    const end = at + word(at);
    for (at += 4; at < end; at += aligned(word(at))) {
      const type = word(at + 2) & TYPE_MASK;
      if (type !== DATA.timeout && type !== DATA.bytes && type !== DATA.packets) continue;
      for (let byte = word(at) - 1; byte >= 4; byte--) elements[at + byte] = 0;
    }
  }
}
