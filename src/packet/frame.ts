import type { Packet } from './packet.js';

/** One packet, as the Ethernet frame that a NIC would hand to XDP. Readers reuse the object and its buffer. */
export interface Frame {
  data: Uint8Array;
  /** Where the Ethernet header starts in `data`. */
  start: number;
  /** How many bytes from `start` are present. */
  captured: number;
  /** The frame's length on the wire: more than `captured` where a snap length cut it, and never less. */
  length: number;
  /** When it was captured, if that is known. */
  seconds?: number;
  nanoseconds?: number;
  /** The verdict that a line of text asks for. */
  expectation?: { readonly line: number; readonly text: string; readonly verdict: 'accept' | 'drop' };
  /** Set if a line of text says what no frame can: the state of the packet's connection. */
  stated?: Packet;
}

export type FrameConsumer = (frame: Frame) => void;

export const ETHERNET_HEADER = 14;
export const ETHERTYPE_IPV4 = 0x0800;
export const ETHERTYPE_IPV6 = 0x86dd;
export const ETHERTYPE_ARP = 0x0806;
export const ETHERTYPE_VLAN = 0x8100;
/** IEEE 802's local experimental ethertype, for a payload that has none of its own. */
export const ETHERTYPE_OTHER = 0x88b5;
export const MIN_ETHERTYPE = 0x0600;
export const MAX_VLAN_TAGS = 4;
