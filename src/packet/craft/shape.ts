/** A shape says where each layer of a frame starts. With a length for the packet, every field then has its place. */
import * as K from '../key.js';
import { FRAGMENT_HEADER, LAYERS, LINK, LONGEST_PACKET, NETWORK, PAYLOAD, TRANSPORT_LAYER } from '../layers.js';
import type { Run, Span } from './bits.js';
import type { IpHeaders } from './ip-headers.js';
import type { Transport } from './transports.js';
import type { Wanted } from './wanted.js';

export interface Shape {
  /** Where the packet starts in the frame. It is further on behind a VLAN tag. */
  readonly network: number;
  readonly later: boolean;
  /** Both are left out for a frame that is not IP. */
  readonly ip?: IpHeaders;
  readonly transport?: Transport;
}

/** A layer's start, from that of the packet, and its length if it does not run to the packet's end. */
interface Extent {
  readonly start: number;
  readonly length?: number;
}

const ABSENT: Extent = { start: 0, length: 0 };
const ARP_LENGTH = 28;

function extentsOf({ network, later, ip, transport }: Shape): Extent[] {
  const extents = LAYERS.map(() => ABSENT);
  extents[LINK] = { start: -network, length: 14 };
  extents[NETWORK] = { start: 0 };
  if (ip?.fragmentAt !== undefined) extents[FRAGMENT_HEADER] = { start: ip.fragmentAt, length: 8 };
  if (ip && !later) extents[TRANSPORT_LAYER] = { start: ip.length };
  if (ip && transport?.payloadAt !== undefined) extents[PAYLOAD] = { start: ip.length + transport.payloadAt };
  return extents;
}

/**
 * The lengths that the packet may have, and those among them at which it gains a tested field.
 * From one such step to the next, the shortest packet can have whatever bits a longer one can.
 */
export function lengthsOf(shape: Shape, wanted: Wanted): { span: Span; usual: number; steps: number[] } | undefined {
  const [extents, header] = [extentsOf(shape), shape.ip?.length ?? 0];
  let [least, most] = (shape.transport?.lengths ?? [0, LONGEST_PACKET]).map((length) => header + length);
  most = Math.min(most, LONGEST_PACKET);
  const steps: number[] = [];
  for (const { column, values } of wanted.columns) {
    const window = column.windows[wanted.ordinary[K.FAMILY]];
    const { start, length } = window ? extents[window.layer] : ABSENT;
    const isNeeded = values[0] > 0 || wanted.named;
    if (window?.isLength) {
      if (length !== undefined && (length < values[0] || length > values[1])) return undefined;
      if (length !== undefined) continue;
      if (values[0] > 0) least = Math.max(least, start + values[0]);
      most = Math.min(most, start + values[1]);
    } else if (!window || (length !== undefined && window.end > length)) {
      if (isNeeded) return undefined;
    } else if (length === undefined) {
      steps.push(start + window.end);
      if (isNeeded) least = Math.max(least, start + window.end);
    }
  }
  if (least > most) return undefined;
  const usual = Math.min(Math.max(header + (shape.transport?.usualLength ?? ARP_LENGTH), least), most);
  return { span: [least, most], usual, steps };
}

/** For the wanted columns that a packet of this length has. */
export function columnRuns(shape: Shape, length: number, { columns, ordinary }: Wanted): Run[] {
  const extents = extentsOf(shape);
  return columns.flatMap(({ column, values }) => {
    const window = column.windows[ordinary[K.FAMILY]];
    if (!window || window.isLength) return [];
    const extent = extents[window.layer];
    if (window.end > (extent.length ?? length - extent.start)) return [];
    const spare = shape.ip?.isOutline && window.layer === FRAGMENT_HEADER ? length : 0;
    const end = 8 * (shape.network + spare + extent.start + window.end) - window.shift;
    return [{ at: end - column.bits, bits: column.bits, allowed: [values] }];
  });
}
