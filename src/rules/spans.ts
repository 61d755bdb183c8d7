/** Parts of a packet's headers, named by where they lie. A field is affected by whatever overlaps its place. */
import { type ExtraField, fieldNamed } from '../packet/fields.js';
import type { Layer } from '../packet/layers.js';
import { FAMILIES, type Family } from '../packet/packet.js';
import { IP, TCP, UDP } from '../packet/protocols.js';

export interface Span {
  readonly family: Family;
  readonly layer: Layer;
  /** The first bit and the one after the last, from the start of the layer. Or the layer's length. */
  readonly bits: readonly [start: number, end: number] | 'length';
  /** Set if only packets of this protocol have it. */
  readonly protocol?: bigint;
}

const IP_HEADER_BITS: Readonly<Record<Family, number>> = { ipv4: 160, ipv6: 320, other: Infinity };

export function spans(families: readonly Family[], layer: Layer, bits: Span['bits'], protocol?: bigint): Span[] {
  return families.map((family) => ({ family, layer, bits, protocol }));
}

export function spansOfField(name: ExtraField): Span[] {
  const { places, bits, protocol } = fieldNamed(name);
  return FAMILIES.flatMap((family) => {
    const { layer, offset = 0 } = places[family] ?? {};
    return layer ? spans([family], layer, offset === 'length' ? offset : [offset, offset + bits], protocol) : [];
  });
}

/** Whether a change to the second can change the first. */
export function isAffectedBy(read: Span, changed: Span): boolean {
  const [a, b] = [read.bits, changed.bits];
  if (read.family !== changed.family) return false;
  if (a === 'length' || b === 'length') return a === b && read.layer === changed.layer;
  if (read.layer === changed.layer) return a[0] < b[1] && b[0] < a[1];
  // Raw bits can reach past the IP header, into a transport header whose start varies.
  return read.layer === 'network' && changed.layer === 'transport' && a[1] > IP_HEADER_BITS[read.family];
}

export function isWithin({ family, layer, bits: a }: Span, outer: Span): boolean {
  const b = outer.bits;
  if (family !== outer.family || layer !== outer.layer) return false;
  return a === 'length' || b === 'length' ? a === b : b[0] <= a[0] && a[1] <= b[1];
}

const IPV4_CHECKSUM = spans(['ipv4'], 'network', [80, 96]);
const TCP_CHECKSUM = spans(IP, 'transport', [128, 144], TCP);
const UDP_CHECKSUM = spans(IP, 'transport', [48, 64], UDP);
const inTcp = (start: number, end: number): Span[] => [...spans(IP, 'transport', [start, end], TCP), ...TCP_CHECKSUM];

/** What changes when each of these is rewritten, including the checksum that covers it. */
export const REWRITES = {
  dscp: [...spansOfField('dscp'), ...IPV4_CHECKSUM],
  ecn: [...spansOfField('ecn'), ...IPV4_CHECKSUM],
  ttl: [...spansOfField('ttl'), ...IPV4_CHECKSUM],
  id: [...spans(['ipv4'], 'network', [32, 48]), ...IPV4_CHECKSUM],
  flowLabel: spans(['ipv6'], 'network', [12, 32]),
  etherSaddr: spansOfField('etherSaddr'),
  etherDaddr: spansOfField('etherDaddr'),
  tcpSequence: inTcp(32, 64),
  tcpAcknowledgement: inTcp(64, 96),
  tcpEcnFlags: inTcp(104, 106),
  tcpWindow: inTcp(112, 128),
  tcpUrgentPointer: inTcp(144, 160),
  tcpOptions: inTcp(160, 480),
  /** Adding an option also makes the header and the packet longer. */
  tcpHeaderLength: [
    ...inTcp(96, 100),
    ...spans(IP, 'network', 'length', TCP),
    ...spans(IP, 'transport', 'length', TCP),
    ...spans(['ipv4'], 'network', [16, 32], TCP),
    ...spans(['ipv4'], 'network', [80, 96], TCP),
    ...spans(['ipv6'], 'network', [32, 48], TCP),
  ],
  tcpChecksum: TCP_CHECKSUM,
  udpChecksum: UDP_CHECKSUM,
} as const satisfies Record<string, readonly Span[]>;

export type Rewrite = keyof typeof REWRITES;
