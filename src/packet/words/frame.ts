import { ETHERNET_HEADER, ETHERTYPE_ARP, ETHERTYPE_VLAN } from '../frame.js';
import * as K from '../key.js';
import type { Packet } from '../packet.js';
import { IPV6_FRAME_LENGTH, writeEthernet, writeFrame } from '../synthesize.js';

const ARP_FRAME_LENGTH = 42;
/** A request for an IPv4 address on Ethernet. */
const ARP_REQUEST = [0, 1, 8, 0, 6, 4, 0, 1];
const FRAGMENT_HEADER = 44;
/** In units of 8 bytes: the second fragment at an MTU of 1,500. */
const FRAGMENT_OFFSET = 185;

export function frameOfPacket(packet: Packet): Buffer {
  const frame = packet.family === 'other' ? arpFrame() : ipFrame(packet);
  if (packet.vlan === undefined) return frame;
  const tag = Buffer.alloc(4);
  tag.writeUInt32BE(ETHERTYPE_VLAN * 2 ** 16 + Number(packet.vlan));
  return Buffer.concat([frame.subarray(0, 12), tag, frame.subarray(12)]);
}

function arpFrame(): Buffer {
  const frame = Buffer.alloc(ARP_FRAME_LENGTH);
  writeEthernet(ETHERTYPE_ARP, frame, 0);
  frame.set(ARP_REQUEST, ETHERNET_HEADER);
  return frame;
}

function ipFrame({
  family,
  saddr = 0n,
  daddr = 0n,
  protocol = 0n,
  sport,
  dport,
  tcpFlags = 0,
  laterFragment,
}: Packet): Buffer {
  const key = K.createKey();
  const ipv6 = family === 'ipv6';
  for (let word = 0; word < (ipv6 ? 4 : 1); word++) {
    const shift = BigInt(ipv6 ? 96 - 32 * word : 0);
    key[K.SADDR_WORDS[word]] = Number(BigInt.asUintN(32, saddr >> shift));
    key[K.DADDR_WORDS[word]] = Number(BigInt.asUintN(32, daddr >> shift));
  }
  key.set(
    [dport, sport, protocol].map((value) => Number(value ?? 0n)),
    K.DPORT,
  );
  key[K.TCP_FLAGS] = tcpFlags;
  key[K.FAMILY] = ipv6 ? K.IPV6 : K.IPV4;
  const whole = Buffer.alloc(IPV6_FRAME_LENGTH);
  const [ip, payload] = [ETHERNET_HEADER, ETHERNET_HEADER + (ipv6 ? 40 : 20)];
  const length = writeFrame(key, whole, 0);
  if (dport !== undefined) return whole.subarray(0, length);

  const frame = whole.subarray(0, payload + (laterFragment ? 16 : sport === undefined ? 0 : 2));
  if (ipv6) {
    frame.writeUInt16BE(frame.length - payload, ip + 4);
    if (laterFragment) {
      frame[ip + 6] = FRAGMENT_HEADER;
      frame.writeUInt32BE(Number(protocol) * 2 ** 24 + 8 * FRAGMENT_OFFSET, payload);
    }
    return frame;
  }
  frame.writeUInt16BE(frame.length - ip, ip + 2);
  frame.writeUInt16BE(laterFragment ? FRAGMENT_OFFSET : 0, ip + 6);
  let sum = 0;
  for (let at = ip; at < payload; at += 2) sum += at === ip + 10 ? 0 : frame.readUInt16BE(at);
  frame.writeUInt16BE(0xffff - (sum % 0xffff), ip + 10);
  return frame;
}
