/** Frame to key. bpf/parse.h does the same in the kernel, and a property test holds the two together. */

import { ETHERNET_HEADER, ETHERTYPE_IPV4, ETHERTYPE_IPV6, type Frame, MAX_VLAN_TAGS } from './frame.js';
import * as field from './key.js';
import { FRAGMENT_HEADER, type Layers, LINK, NETWORK, TRANSPORT_LAYER } from './layers.js';
import { fixedHeaderLength } from './protocols.js';
import { isIpv6ExtensionHeader } from './synthesize.js';

export const PARSED = 0;
export const MALFORMED = 1;
/** The snap length cut off a header that the packet did have. */
export const SNAPPED = 2;
/** The key's family, when the frame is malformed before it names one. */
export const UNKNOWN_FAMILY = 3;

export const MAX_EXTENSION_HEADERS = 8;
const TCP = 6;
const FRAGMENT = 44;
const FIXED_HEADER = new Uint8Array(256).map((_, protocol) => fixedHeaderLength(protocol));

/** Fills the key but for its columns, and the layers if they are wanted. Returns PARSED, MALFORMED or SNAPPED. */
export function dissect(frame: Frame, key: field.Key, layers?: Layers): number {
  const { data, start, length } = frame;
  for (let i = 0; i < field.KEY_LENGTH; i++) key[i] = 0;
  key[field.FAMILY] = UNKNOWN_FAMILY;
  layers?.clear();
  layers?.set(LINK, 0, ETHERNET_HEADER);
  let offset = ETHERNET_HEADER;
  let problem = reach(frame, offset, length);
  if (problem) return problem;
  let type = read16(data, start + offset - 2);
  for (let seen = 0; isTag(type); seen++) {
    offset += 4;
    problem = seen === MAX_VLAN_TAGS ? MALFORMED : reach(frame, offset, length);
    if (problem) return problem;
    // Linux looks past a tag with id 0, which only gives a priority.
    if (key[field.VLAN] <= 1) key[field.VLAN] = (read16(data, start + offset - 4) & 0xfff) + 1;
    type = read16(data, start + offset - 2);
  }
  if (type === ETHERTYPE_IPV4) return dissectIpv4(frame, offset, key, layers);
  if (type === ETHERTYPE_IPV6) return dissectIpv6(frame, offset, key, layers);
  layers?.set(NETWORK, offset, length);
  key[field.FAMILY] = field.OTHER;
  return PARSED;
}

/** The type behind any VLAN tags, for a frame whose family `dissect` has found. */
export function ethertypeOf({ data, start }: Frame): number {
  let at = start + ETHERNET_HEADER - 2;
  while (isTag(read16(data, at))) at += 4;
  return read16(data, at);
}

function isTag(type: number): boolean {
  return type === 0x8100 || type === 0x88a8;
}

/** Whether the bytes before `offset` can be read, in a packet that ends at `end`. */
function reach(frame: Frame, offset: number, end: number): number {
  if (offset > end) return MALFORMED;
  return offset > frame.captured ? SNAPPED : PARSED;
}

/** A length field of 0, or one that exceeds the frame, comes from segmentation offload: the frame is the bound. */
function packetEnd(start: number, claimed: number, frameLength: number): number {
  return claimed === 0 || start + claimed > frameLength ? frameLength : start + claimed;
}

function dissectIpv4(frame: Frame, offset: number, key: field.Key, layers: Layers | undefined): number {
  const { data } = frame;
  const ip = frame.start + offset;
  key[field.FAMILY] = field.IPV4;
  const problem = reach(frame, offset + 20, frame.length);
  if (problem) return problem;
  const headerLength = (data[ip] & 15) * 4;
  const end = packetEnd(offset, read16(data, ip + 2), frame.length);
  if (data[ip] >> 4 !== 4 || headerLength < 20 || offset + headerLength > end) return MALFORMED;
  key[field.SADDR] = read32(data, ip + 12);
  key[field.DADDR] = read32(data, ip + 16);
  key[field.PROTOCOL] = data[ip + 9];
  layers?.set(NETWORK, offset, end);
  if (read16(data, ip + 6) & 0x1fff) return PARSED;
  layers?.set(TRANSPORT_LAYER, offset + headerLength, end);
  return dissectTransport(frame, offset + headerLength, end, key);
}

function dissectIpv6(frame: Frame, ipOffset: number, key: field.Key, layers: Layers | undefined): number {
  const { data, start } = frame;
  const ip = start + ipOffset;
  let offset = ipOffset + 40;
  key[field.FAMILY] = field.IPV6;
  let problem = reach(frame, offset, frame.length);
  if (problem) return problem;
  if (data[ip] >> 4 !== 6) return MALFORMED;
  for (let word = 0; word < 4; word++) {
    key[field.SADDR_WORDS[word]] = read32(data, ip + 8 + 4 * word);
    key[field.DADDR_WORDS[word]] = read32(data, ip + 24 + 4 * word);
  }
  const end = packetEnd(offset, read16(data, ip + 4), frame.length);
  layers?.set(NETWORK, ipOffset, end);
  key[field.PROTOCOL] = data[ip + 6];
  for (let seen = 0; isIpv6ExtensionHeader(key[field.PROTOCOL]); seen++) {
    problem = seen === MAX_EXTENSION_HEADERS ? MALFORMED : reach(frame, offset + 8, end);
    if (problem) return problem;
    const header = start + offset;
    const fragment = key[field.PROTOCOL] === FRAGMENT;
    if (fragment && layers?.lengths[FRAGMENT_HEADER] === 0) layers.set(FRAGMENT_HEADER, offset, offset + 8);
    offset += fragment ? 8 : (data[header + 1] + 1) * 8;
    if (offset > end) return MALFORMED;
    key[field.PROTOCOL] = data[header];
    if (fragment && read16(data, header + 2) & 0xfff8) return PARSED;
  }
  layers?.set(TRANSPORT_LAYER, offset, end);
  return dissectTransport(frame, offset, end, key);
}

function dissectTransport(frame: Frame, offset: number, end: number, key: field.Key): number {
  const { data } = frame;
  const at = frame.start + offset;
  const portBytes = Math.min(end - offset, 4) & ~1;
  const needed = Math.max(FIXED_HEADER[key[field.PROTOCOL]], portBytes);
  const problem = needed > 0 ? reach(frame, offset + needed, end) : PARSED;
  if (problem) return problem;
  key[field.TRANSPORT] = field.NO_PORTS + portBytes / 2;
  if (portBytes >= 2) key[field.SPORT] = read16(data, at);
  if (portBytes === 4) key[field.DPORT] = read16(data, at + 2);
  if (key[field.PROTOCOL] === TCP) key[field.TCP_FLAGS] = data[at + 13];
  return PARSED;
}

function read16(data: Uint8Array, at: number): number {
  return (data[at] << 8) | data[at + 1];
}

function read32(data: Uint8Array, at: number): number {
  return (read16(data, at) << 16) | read16(data, at + 2);
}
