import { InputError } from '../../errors.js';
import { columnsOfField } from '../columns.js';
import type { Span } from '../craft/bits.js';
import { findFrame, NOT_KNOWN } from '../craft/find.js';
import { FRAGMENT_OFFSET } from '../craft/ip-headers.js';
import { type ExtraField, extraEntries, isContextField } from '../fields.js';
import { ETHERNET_HEADER, ETHERTYPE_ARP, ETHERTYPE_VLAN } from '../frame.js';
import * as K from '../key.js';
import { keyOfPacket } from '../key-of-packet.js';
import type { Packet } from '../packet.js';
import { ARP_REQUEST, IPV6_FRAME_LENGTH, setIpv4Checksum, writeEthernet, writeFrame } from '../synthesize.js';
import { formatPacket } from './format.js';

const ARP_FRAME_LENGTH = 42;
const FRAGMENT_HEADER = 44;

/** What the packet does not name is ordinary: TTL 64, no options, and 20 bytes behind the IP header if they are enough. */
export function frameOfPacket(packet: Packet): Buffer {
  const frame = frameIfPossible(packet);
  if (!frame) throw new InputError(`no such packet can exist: ${formatPacket(packet)}`);
  return frame;
}

/** Undefined if the packet's fields contradict one another. */
export function frameIfPossible(packet: Packet): Buffer | undefined {
  const key = keyOfPacket(packet);
  const extra = extraEntries(packet.extra).filter(([field]) => !isContextField(field));
  if (extra.length > 0) return craftedFrame(key, extra, packet.extra?.udpLength);
  const frame = packet.family === 'other' ? arpFrame() : ipFrame(key);
  if (packet.vlan === undefined) return frame;
  const tag = Buffer.alloc(4);
  tag.writeUInt32BE(ETHERTYPE_VLAN * 2 ** 16 + Number(packet.vlan));
  return Buffer.concat([frame.subarray(0, 12), tag, frame.subarray(12)]);
}

function craftedFrame(key: K.Key, extra: [ExtraField, bigint][], udpLength: bigint | undefined): Buffer | undefined {
  const columns = extra.flatMap(([field, whole]) =>
    columnsOfField(field).map((column) => {
      const value = Number(BigInt.asUintN(column.bits, whole >> BigInt(column.below)));
      return { column, values: [value, value] as const };
    }),
  );
  const frame = findFrame({
    ordinary: key,
    ranges: Array.from(key, (value): Span => [value, value]),
    flags: 0xff00 | key[K.TCP_FLAGS],
    columns,
    named: true,
    transportLength: udpLength === undefined ? undefined : Number(udpLength),
  });
  return frame === NOT_KNOWN ? undefined : frame;
}

function arpFrame(): Buffer {
  const frame = Buffer.alloc(ARP_FRAME_LENGTH);
  writeEthernet(ETHERTYPE_ARP, frame, 0);
  frame.set(ARP_REQUEST, ETHERNET_HEADER);
  return frame;
}

function ipFrame(key: K.Key): Buffer {
  const [ipv6, later] = [key[K.FAMILY] === K.IPV6, key[K.TRANSPORT] === K.LATER_FRAGMENT];
  const whole = Buffer.alloc(IPV6_FRAME_LENGTH);
  const [ip, payload] = [ETHERNET_HEADER, ETHERNET_HEADER + (ipv6 ? 40 : 20)];
  const length = writeFrame(key, whole, 0);
  if (key[K.TRANSPORT] === K.BOTH_PORTS) return whole.subarray(0, length);

  const frame = whole.subarray(0, payload + (later ? 16 : 2 * (key[K.TRANSPORT] - K.NO_PORTS)));
  if (ipv6) {
    frame.writeUInt16BE(frame.length - payload, ip + 4);
    if (later) {
      frame[ip + 6] = FRAGMENT_HEADER;
      frame.writeUInt32BE(key[K.PROTOCOL] * 2 ** 24 + 8 * FRAGMENT_OFFSET, payload);
    }
    return frame;
  }
  frame.writeUInt16BE(frame.length - ip, ip + 2);
  frame.writeUInt16BE(later ? FRAGMENT_OFFSET : 0, ip + 6);
  setIpv4Checksum(frame.subarray(ip));
  return frame;
}
