import { BlockList } from 'node:net';
import { formatAddress } from '../../../src/packet/address.js';
import { ETHERNET_HEADER, ETHERTYPE_IPV4, ETHERTYPE_IPV6 } from '../../../src/packet/frame.js';
import type { Hosts } from './hosts.js';

const VLAN_TYPES = [0x8100, 0x88a8];
const DESTINATIONS = new Map([
  [ETHERTYPE_IPV4, { family: 'ipv4', offset: 16, length: 4 } as const],
  [ETHERTYPE_IPV6, { family: 'ipv6', offset: 24, length: 16 } as const],
]);

/** Throws unless every IP frame is for an address of the receiver, so that test traffic has nowhere else to go. */
export function checkDestinations({ receiver, block, addresses = [] }: Hosts, frames: readonly Uint8Array[]): void {
  const owned = new BlockList();
  owned.addAddress(receiver.ipv4, 'ipv4');
  owned.addAddress(receiver.ipv6, 'ipv6');
  for (const address of addresses) owned.addAddress(address, address.includes(':') ? 'ipv6' : 'ipv4');
  if (block) {
    const [network, length] = block.split('/');
    owned.addSubnet(network, Number(length), block.includes(':') ? 'ipv6' : 'ipv4');
  }
  const checked = new Set<string>();
  for (const [index, frame] of frames.entries()) {
    const bytes = Buffer.from(frame.buffer, frame.byteOffset, frame.length);
    const { type, payload } = lookThroughTags(bytes);
    const place = DESTINATIONS.get(type);
    if (!place) continue;
    const digits = bytes.toString('hex', payload + place.offset, payload + place.offset + place.length);
    if (digits.length < 2 * place.length) throw new Error(`frame ${index} ends before its destination`);
    if (checked.has(digits)) continue;
    const address = formatAddress(place.family, BigInt(`0x${digits}`));
    // A BlockList takes an IPv4-mapped IPv6 address for the IPv4 one, and the receiver does not.
    if (address.startsWith('::ffff:') || !owned.check(address, place.family)) {
      throw new Error(`frame ${index} is for ${address}, which the receiver does not own`);
    }
    checked.add(digits);
  }
}

function lookThroughTags(frame: Buffer): { type: number; payload: number } {
  for (let payload = ETHERNET_HEADER; payload <= frame.length; payload += 4) {
    const type = frame.readUInt16BE(payload - 2);
    if (!VLAN_TYPES.includes(type)) return { type, payload };
  }
  return { type: 0, payload: frame.length };
}
