import { ETHERNET_HEADER, ETHERTYPE_IPV4, ETHERTYPE_IPV6 } from './frame.js';
import {
  DADDR,
  DADDR_WORDS,
  DPORT,
  FAMILY,
  IPV6,
  type Key,
  PROTOCOL,
  SADDR,
  SADDR_WORDS,
  SPORT,
  TCP_FLAGS,
} from './key.js';

const IPV4_HEADER = 20;
const IPV6_HEADER = 40;
/** Long enough for TCP, and so for UDP, SCTP and ICMP too. */
const TRANSPORT_HEADER = 20;
const TTL = 64;
const TCP = 6;
const UDP = 17;

export const IPV4_FRAME_LENGTH = ETHERNET_HEADER + IPV4_HEADER + TRANSPORT_HEADER;
export const IPV6_FRAME_LENGTH = ETHERNET_HEADER + IPV6_HEADER + TRANSPORT_HEADER;

/** A request for an IPv4 address on Ethernet. */
export const ARP_REQUEST = [0, 1, 8, 0, 6, 4, 0, 1];

/** Reserved for experiments by RFC 3692. It stands in for a number that an IPv6 packet cannot have as its protocol. */
export const SUBSTITUTE_PROTOCOL = 253;

/** Hop-by-hop options, routing, fragment and destination options: the filter looks behind these for the protocol. */
export function isIpv6ExtensionHeader(protocol: number): boolean {
  return protocol === 0 || protocol === 43 || protocol === 44 || protocol === 60;
}

/**
 * Writes an untagged, unfragmented frame with the key's family, addresses, protocol, ports and TCP flags, and returns
 * its length. `target` needs room for `IPV6_FRAME_LENGTH` bytes, or `IPV4_FRAME_LENGTH` for an IPv4 key; it need not be
 * zeroed. Transport checksums are left 0.
 */
export function writeFrame(key: Key, target: Uint8Array, offset: number): number {
  const ip = offset + ETHERNET_HEADER;
  if (key[FAMILY] === IPV6) {
    writeEthernet(ETHERTYPE_IPV6, target, offset);
    writeIpv6(key, target, ip);
    writeTransport(key, target, ip + IPV6_HEADER);
    return IPV6_FRAME_LENGTH;
  }
  writeEthernet(ETHERTYPE_IPV4, target, offset);
  writeIpv4(key, target, ip);
  writeTransport(key, target, ip + IPV4_HEADER);
  return IPV4_FRAME_LENGTH;
}

/** Writes an Ethernet header from 02:00:00:00:00:01 to 02:00:00:00:00:02, which are locally administered addresses. */
export function writeEthernet(ethertype: number, target: Uint8Array, at: number): void {
  writePair(0x0200, 0, target, at);
  writePair(2, 0x0200, target, at + 4);
  writePair(0, 1, target, at + 8);
  target[at + 12] = ethertype >>> 8;
  target[at + 13] = ethertype;
}

function writeIpv4(key: Key, target: Uint8Array, at: number): void {
  const versionAndLength = 0x4500;
  const totalLength = IPV4_HEADER + TRANSPORT_HEADER;
  const ttlAndProtocol = (TTL << 8) | key[PROTOCOL];
  const addresses = (key[SADDR] >>> 16) + (key[SADDR] & 0xffff) + (key[DADDR] >>> 16) + (key[DADDR] & 0xffff);
  const sum = versionAndLength + totalLength + ttlAndProtocol + addresses;
  const checksum = ~foldCarry(foldCarry(sum));

  writePair(versionAndLength, totalLength, target, at);
  writePair(0, 0, target, at + 4);
  writePair(ttlAndProtocol, checksum, target, at + 8);
  writeField(key, SADDR, target, at + 12);
  writeField(key, DADDR, target, at + 16);
}

/** For a packet whose header has been changed. */
export function setIpv4Checksum(packet: Buffer): void {
  let sum = 0;
  for (let at = 0; at < 4 * (packet[0] & 15); at += 2) sum += at === 10 ? 0 : packet.readUInt16BE(at);
  packet.writeUInt16BE(0xffff - (sum % 0xffff), 10);
}

function foldCarry(sum: number): number {
  return (sum & 0xffff) + (sum >>> 16);
}

function writeIpv6(key: Key, target: Uint8Array, at: number): void {
  const protocol = isIpv6ExtensionHeader(key[PROTOCOL]) ? SUBSTITUTE_PROTOCOL : key[PROTOCOL];
  writePair(0x6000, 0, target, at);
  writePair(TRANSPORT_HEADER, (protocol << 8) | TTL, target, at + 4);
  for (let word = 0; word < 4; word++) {
    writeField(key, SADDR_WORDS[word], target, at + 8 + 4 * word);
    writeField(key, DADDR_WORDS[word], target, at + 24 + 4 * word);
  }
}

function writeTransport(key: Key, target: Uint8Array, at: number): void {
  const udpLength = key[PROTOCOL] === UDP ? TRANSPORT_HEADER : 0;
  const offsetAndFlags = key[PROTOCOL] === TCP ? ((TRANSPORT_HEADER / 4) << 12) | (key[TCP_FLAGS] & 0xff) : 0;
  writePair(key[SPORT], key[DPORT], target, at);
  writePair(udpLength, 0, target, at + 4);
  writePair(0, 0, target, at + 8);
  writePair(offsetAndFlags, 0, target, at + 12);
  writePair(0, 0, target, at + 16);
}

function writeField(key: Key, field: number, target: Uint8Array, at: number): void {
  writePair(key[field] >>> 16, key[field] & 0xffff, target, at);
}

/** Takes halves, because V8 may box a full 32-bit argument on the heap. */
function writePair(high: number, low: number, target: Uint8Array, at: number): void {
  target[at] = high >>> 8;
  target[at + 1] = high;
  target[at + 2] = low >>> 8;
  target[at + 3] = low;
}
