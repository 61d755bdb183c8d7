/** The parts of a frame that a field can lie in. `enum layer_name` in bpf/layout.h has the same order. */
export const LAYERS = ['link', 'network', 'transport', 'fragment', 'payload'] as const;

/**
 * - `link`: the Ethernet header.
 * - `network`: the IP packet, or what follows the VLAN tags of any other frame.
 * - `transport`: what follows the IP headers. A later fragment has none.
 * - `fragment`: the first IPv6 fragment header.
 * - `payload`: what follows a TCP, UDP or GRE header, or all that IP in IP carries. nft calls it the inner header.
 */
export type Layer = (typeof LAYERS)[number];
export const [LINK, NETWORK, TRANSPORT_LAYER, FRAGMENT_HEADER, PAYLOAD] = LAYERS.keys();

/** The most that an IP length field can claim. A longer packet, from segmentation offload, counts as this long. */
export const LONGEST_PACKET = 65_535 + 40;

const [IP_IN_IP, TCP, UDP, GRE] = [4, 6, 17, 47];
const [GRE_CHECKSUM, GRE_ROUTING, GRE_KEY, GRE_SEQUENCE, GRE_VERSION] = [0x8000, 0x4000, 0x2000, 0x1000, 7];

/** Where each layer of one frame starts, and how long it is, in bytes. One that the frame lacks has length 0. */
export class Layers {
  readonly starts = new Int32Array(LAYERS.length);
  readonly lengths = new Int32Array(LAYERS.length);

  clear(): void {
    for (let layer = 0; layer < LAYERS.length; layer++) this.starts[layer] = this.lengths[layer] = 0;
  }

  set(layer: number, start: number, end: number): void {
    const last =
      layer === LINK ? end : Math.min(end, (layer === NETWORK ? start : this.starts[NETWORK]) + LONGEST_PACKET);
    this.starts[layer] = start;
    this.lengths[layer] = Math.max(0, last - start);
  }

  /** `frame` is where the frame starts in `data`. find_payload() in bpf/fields.h does the same. */
  findPayload(protocol: number, data: Uint8Array, frame: number): void {
    const [start, length] = [this.starts[TRANSPORT_LAYER], this.lengths[TRANSPORT_LAYER]];
    const header = length === 0 ? length : headerLength(protocol, data, frame + start, length);
    this.set(PAYLOAD, start + header, start + length);
  }
}

/** All of `length`, where nothing is known to follow the header. */
function headerLength(protocol: number, data: Uint8Array, at: number, length: number): number {
  if (protocol === UDP) return 8;
  if (protocol === TCP) return (data[at + 12] >> 4) * 4;
  if (protocol === IP_IN_IP) return 0;
  if (protocol !== GRE || length < 4) return length;
  const flags = (data[at] << 8) | data[at + 1];
  if (flags & (GRE_ROUTING | GRE_VERSION)) return length;
  return 4 + (flags & GRE_CHECKSUM ? 4 : 0) + (flags & GRE_KEY ? 4 : 0) + (flags & GRE_SEQUENCE ? 4 : 0);
}
