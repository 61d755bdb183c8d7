/** Frames that no socket would send, and the numbers by which the observer knows a packet. */
import { parseAddress } from '../../../src/packet/address.js';
import { dissect, PARSED } from '../../../src/packet/dissect.js';
import { ETHERNET_HEADER, ETHERTYPE_IPV4, ETHERTYPE_IPV6 } from '../../../src/packet/frame.js';
import { createKey } from '../../../src/packet/key.js';
import { packetOfKey } from '../../../src/packet/key-of-packet.js';
import type { Packet } from '../../../src/packet/packet.js';
import { ICMP, ICMPV6 } from '../../../src/packet/protocols.js';
import { setIpv4Checksum } from '../../../src/packet/synthesize.js';
import { formatPacket } from '../../../src/packet/words/format.js';
import { frameOfPacket } from '../../../src/packet/words/frame.js';
import { familyOf } from './socket.js';

const IP = ETHERNET_HEADER;
const [FRAGMENT_HEADER, QUOTED_BYTES] = [44, 96];
/** The type, the code and the next word of: port unreachable, time exceeded, and too big for an MTU of 1400. */
const ERRORS = {
  ipv4: ['0303000000000000', '0b00000000000000', '0304000000000578'],
  ipv6: ['0104000000000000', '0300000000000000', '0200000000000578'],
};

export const isIpv4 = (frame: Buffer): boolean => frame.readUInt16BE(12) === ETHERTYPE_IPV4;
export const isIpv6 = (frame: Buffer): boolean => frame.readUInt16BE(12) === ETHERTYPE_IPV6;
export const isMulticast = (frame: Buffer): boolean => (frame[0] & 1) !== 0;

export function between(source: string, destination: string): Packet {
  return { family: familyOf(source), saddr: parseAddress(source)?.value, daddr: parseAddress(destination)?.value };
}

export function addressedTo(mac: string, frame: Buffer): Buffer {
  frame.write(mac.replaceAll(':', ''), 'hex');
  return frame;
}

/** What the fragments of one datagram have in common. Undefined for a whole packet. */
export function datagramOf(frame: Buffer): string | undefined {
  if (isIpv6(frame)) return frame[IP + 6] === FRAGMENT_HEADER ? frame.toString('hex', IP + 44, IP + 48) : undefined;
  if ((frame.readUInt16BE(IP + 6) & 0x3fff) === 0) return undefined;
  return frame.toString('hex', IP + 4, IP + 6) + frame.toString('hex', IP + 12, IP + 20);
}

/** Writes the number as the IPv4 id or the IPv6 flow label. */
export function stamp(frame: Buffer, number: number): void {
  if (isIpv6(frame)) {
    frame[IP + 1] &= 0xf0;
    frame.writeUInt16BE(number, IP + 2);
  } else {
    frame.writeUInt16BE(number, IP + 4);
    setIpv4Checksum(frame.subarray(IP));
  }
}

/** The ICMP errors that a router on the way might send about a frame. They go back to its sender. */
export function errorsAbout(frame: Buffer, router: Readonly<Record<'ipv4' | 'ipv6', string>>): Buffer[] {
  const family = isIpv6(frame) ? 'ipv6' : 'ipv4';
  const [header, from, to] = family === 'ipv6' ? [40, 8, 24] : [20, 12, 16];
  const outer = frameOfPacket({
    family,
    saddr: parseAddress(router[family])?.value,
    daddr: BigInt(`0x${frame.toString('hex', IP + from, IP + to)}`),
    protocol: family === 'ipv6' ? ICMPV6 : ICMP,
  }).subarray(0, IP + header);
  return ERRORS[family].map((icmp) => {
    const error = Buffer.concat([outer, Buffer.from(icmp, 'hex'), frame.subarray(IP, IP + QUOTED_BYTES)]);
    frame.copy(error, 0, 6, 12);
    if (family === 'ipv6') error.writeUInt16BE(error.length - IP - header, IP + 4);
    else error.writeUInt16BE(error.length - IP, IP + 2);
    error.writeUInt16BE(icmpChecksum(error.subarray(IP), header), IP + header + 2);
    return error;
  });
}

/** NAT checks it, even where connection tracking is told not to. */
function icmpChecksum(packet: Buffer, header: number): number {
  const ipv6 = header === 40;
  const covered = Buffer.concat([packet.subarray(ipv6 ? 8 : header), Buffer.alloc(1)]);
  let sum = ipv6 ? packet.length - header + Number(ICMPV6) : 0;
  for (let at = 0; at + 1 < covered.length; at += 2) sum += covered.readUInt16BE(at);
  return 0xffff - (sum % 0xffff);
}

export function describeFrame(data: Buffer): string {
  const key = createKey();
  const outcome = dissect({ data, start: 0, captured: data.length, length: data.length }, key);
  const words = outcome === PARSED ? formatPacket(packetOfKey(key)) : 'a malformed packet';
  return `${words}, in ${data.length} bytes`;
}
