/** Fills a frame of a given shape and length with ordinary values, changed as little as the wanted ones require. */
import { KEY_FIELDS } from '../fields.js';
import { ETHERNET_HEADER, ETHERTYPE_ARP, ETHERTYPE_IPV4, ETHERTYPE_IPV6, ETHERTYPE_VLAN } from '../frame.js';
import * as K from '../key.js';
import { UDP } from '../protocols.js';
import { ARP_REQUEST, IPV6_FRAME_LENGTH, setIpv4Checksum, writeEthernet, writeFrame } from '../synthesize.js';
import { allBut, exactly, nearest, type Run, satisfy, within } from './bits.js';
import { type IpHeaders, SPARE_BYTES } from './ip-headers.js';
import { columnRuns, type Shape } from './shape.js';
import type { Transport } from './transports.js';
import type { Wanted } from './wanted.js';

const TAG_TYPES = [ETHERTYPE_VLAN, 0x88a8];
/** By family. */
const TYPES = [
  exactly(ETHERTYPE_IPV4),
  exactly(ETHERTYPE_IPV6),
  allBut(16, [ETHERTYPE_IPV4, ETHERTYPE_IPV6, ...TAG_TYPES]),
];
const IP_HEADERS = [
  { name: 'ipv4', length: 20, addressWords: 1, lengthAt: 2, uncounted: 0 },
  { name: 'ipv6', length: 40, addressWords: 4, lengthAt: 4, uncounted: 40 },
] as const;
const CHECKSUM_AT = 80;

const moved = (runs: readonly Run[], bytes: number): Run[] => runs.map((run) => ({ ...run, at: run.at + 8 * bytes }));

export function fill(shape: Shape, length: number, wanted: Wanted, spend: (steps: number) => void): Buffer | undefined {
  const { network, ip, transport } = shape;
  const frame = Buffer.alloc(network + Math.max(length, (ip?.length ?? 0) + 20) + SPARE_BYTES);
  writeEthernet(0, frame, 0);
  const runs = linkRuns(network, wanted);
  if (ip && transport) {
    writeOrdinary(frame.subarray(network), shape.later, ip, transport, length, wanted);
    runs.push(...moved(ipRuns(ip, transport, length, wanted), network));
  } else frame.set(ARP_REQUEST, network);
  const columns = columnRuns(shape, length, wanted);
  if (!satisfy(frame, [...runs, ...columns], spend)) return undefined;
  const checksum = 8 * network + CHECKSUM_AT;
  const namesChecksum = columns.some(({ at, bits }) => at < checksum + 16 && at + bits > checksum);
  if (wanted.ordinary[K.FAMILY] === K.IPV4 && !namesChecksum) setIpv4Checksum(frame.subarray(network));
  return frame.subarray(0, network + length);
}

/** The length that the frame's IP header gives for its packet. */
export function claimedLength(frame: Buffer, { network }: Shape, family: number): number {
  const { lengthAt, uncounted } = IP_HEADERS[family];
  return frame.readUInt16BE(network + lengthAt) + uncounted;
}

function linkRuns(network: number, { ordinary, ranges }: Wanted): Run[] {
  const type: Run = { at: 8 * network - 16, bits: 16, allowed: TYPES[ordinary[K.FAMILY]], wish: ETHERTYPE_ARP };
  if (network === ETHERNET_HEADER) return [type];
  const ids = within([[ranges[K.VLAN][0] - 1, ranges[K.VLAN][1] - 1]], [0, 0xfff]);
  return [type, { at: 96, bits: 16, allowed: exactly(...TAG_TYPES) }, { at: 116, bits: 12, allowed: ids, wish: 1 }];
}

function writeOrdinary(
  packet: Buffer,
  later: boolean,
  ip: IpHeaders,
  { protocols }: Transport,
  length: number,
  { ordinary }: Wanted,
): void {
  const protocol = nearest(protocols, ordinary[K.PROTOCOL]);
  const plain = Buffer.alloc(IPV6_FRAME_LENGTH);
  const end = writeFrame(ordinary.with(K.PROTOCOL, protocol), plain, 0);
  const fixed = IP_HEADERS[ordinary[K.FAMILY]].length;
  plain.copy(packet, 0, ETHERNET_HEADER, ETHERNET_HEADER + fixed);
  plain.copy(packet, later ? fixed : ip.length, ETHERNET_HEADER + fixed, end);
  const udpLength = length - ip.length;
  if (protocol === Number(UDP) && !later) packet.writeUInt16BE(udpLength > 0xffff ? 0 : udpLength, ip.length + 4);
}

function ipRuns(ip: IpHeaders, transport: Transport, length: number, { ordinary, ranges }: Wanted): Run[] {
  const { name, addressWords, lengthAt, uncounted } = IP_HEADERS[ordinary[K.FAMILY]];
  const address = (field: 'saddr' | 'daddr', words: readonly number[]): Run[] =>
    words.slice(0, addressWords).map((word, index) => ({
      at: Number(KEY_FIELDS[field].places[name]?.offset) + 32 * index,
      bits: 32,
      allowed: [ranges[word]],
    }));
  // Where the length field is 0 or claims too much, the filter goes by the frame's length.
  const claims = [...exactly(0), ...within([[length - uncounted, 0xffff]], [0, 0xffff])];
  const protocolAt = ip.protocolAt + (ip.isOutline ? length : 0);
  return [
    ...ip.runs,
    ...moved(ip.spareRuns ?? [], length),
    { at: 8 * lengthAt, bits: 16, allowed: claims, wish: length - uncounted },
    { at: 8 * protocolAt, bits: 8, allowed: transport.protocols, wish: ordinary[K.PROTOCOL] },
    ...address('saddr', K.SADDR_WORDS),
    ...address('daddr', K.DADDR_WORDS),
    ...moved(transport.runs, ip.length),
  ];
}
