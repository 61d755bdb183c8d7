/**
 * The tier: up to 64 pieces, one to a bit. For each dimension, a table gives the pieces that hold a value. The lowest
 * bit that all of a key's words share is its piece. bpf/tier.h does the same lookup, in the same tables.
 */
import type { Entries } from '../../compile/entries.js';
import { DPORT, KEY_LENGTH, type Key, PROTOCOL, SPORT, TCP_FLAGS, TRANSPORT, VLAN } from '../../packet/key.js';
import { WIRE_ORDER } from '../hash.js';
import { type Bound, contextBounds, PORTS, TRANSPORT_DIMENSION, VLAN_DIMENSION } from './boxes.js';
import type { Region } from './region.js';

export const TIER_BITS = 64;
/** In place of an entry: no entry matches, or the tier cannot tell. */
export const [NO_ENTRY, UNKNOWN] = [-1, -2];

/** The keys of the region that no earlier piece has meet this entry first, if they meet its columns. */
export interface Piece {
  readonly region: Region;
  readonly entry: number;
}

const [PORT_VALUES, CLASSES, VLAN_VALUES, PROTOCOL_VALUES] = [65_536, 256, 4097, 2048];
/** Where the transport lies above the protocol, in the program's `l4` word. */
const TRANSPORT_AT = 9;

/** A word of 64 bits is two words here, the low one first. */
export class Tier {
  /** For each byte of the addresses. */
  readonly address: Int32Array;
  readonly protocol = new Int32Array(2 * PROTOCOL_VALUES);
  readonly flags = new Int32Array(2 * 256);
  readonly vlan = new Int32Array(2 * VLAN_VALUES);
  /** For the destination port and then the source port: each port's class, and each class's word. */
  readonly portClasses = new Uint8Array(PORTS * PORT_VALUES);
  readonly ports = new Int32Array(2 * PORTS * CLASSES);
  /** For each bit, and then for a key that has none. */
  readonly answers: readonly number[];

  /** If the pieces are `whole`, they hold every key that any entry matches. */
  constructor(
    readonly entries: Entries,
    pieces: readonly Piece[],
    readonly whole: boolean,
    readonly bounds: readonly Bound[] = contextBounds(entries),
  ) {
    const bytes = 4 * WIRE_ORDER[entries.family].length;
    this.address = new Int32Array(2 * 256 * bytes);
    this.answers = Array.from(
      { length: TIER_BITS + 1 },
      (_, bit) => pieces[bit]?.entry ?? (whole ? NO_ENTRY : UNKNOWN),
    );
    pieces.forEach(({ region }, index) => {
      const [half, bit] = [index >> 5, 1 << index];
      const { low, high } = region.box;
      const mark = (table: Int32Array, first: number, byte: number): void => {
        for (let value = 0; value < 256; value++)
          if (region.hasByte(byte, value)) table[2 * (first + value) + half] |= bit;
      };
      for (let byte = 0; byte < bytes; byte++) mark(this.address, 256 * byte, 1 + byte);
      mark(this.flags, 0, 1 + bytes);
      for (let transport = low[TRANSPORT_DIMENSION]; transport <= high[TRANSPORT_DIMENSION]; transport++) {
        mark(this.protocol, transport << TRANSPORT_AT, 0);
      }
      const last = Math.min(high[VLAN_DIMENSION], VLAN_VALUES - 1);
      for (let vlan = low[VLAN_DIMENSION]; vlan <= last; vlan++) this.vlan[2 * vlan + half] |= bit;
    });
    for (let port = 0; port < PORTS; port++) this.classifyPorts(pieces, port);
  }

  /**
   * Ports that the same pieces hold are one class. Class 0 has no piece, and takes the ports for which no class is
   * left. That cannot happen in a whole tier, whose 64 ranges have at most 128 ends.
   */
  private classifyPorts(pieces: readonly Piece[], port: number): void {
    /** Each is a port, a piece, and a change in the number of reasons why the piece does not hold the port. */
    const events: (readonly [number, number, number])[] = [];
    pieces.forEach(({ region: { box, holes } }, piece) => {
      events.push([box.low[port], piece, -1], [box.high[port] + 1, piece, 1]);
      for (let at = 0; at < holes[port].length; at += 2) {
        events.push([holes[port][at], piece, 1], [holes[port][at + 1] + 1, piece, -1]);
      }
    });
    events.sort((a, b) => a[0] - b[0]);
    const reasons = new Int32Array(pieces.length).fill(1);
    const word = [0, 0];
    const spans: { from: number; to: number; name: string; low: number; high: number }[] = [];
    const widths = new Map<string, number>();
    events.forEach(([from, piece, change], index) => {
      reasons[piece] += change;
      word[piece >> 5] = (word[piece >> 5] & ~(1 << piece)) | (Number(reasons[piece] === 0) << piece);
      const [to, name] = [events[index + 1]?.[0] ?? from, word.join()];
      if (to === from || (word[0] | word[1]) === 0) return;
      spans.push({ from, to, name, low: word[0], high: word[1] });
      widths.set(name, (widths.get(name) ?? 0) + to - from);
    });
    const widest = [...widths].sort((a, b) => b[1] - a[1]).slice(0, CLASSES - 1);
    const classes = new Map(widest.map(([name], index) => [name, index + 1]));
    for (const { from, to, name, low, high } of spans) {
      const own = classes.get(name);
      if (own === undefined) continue;
      this.portClasses.fill(own, port * PORT_VALUES + from, port * PORT_VALUES + to);
      this.ports.set([low, high], 2 * (port * CLASSES + own));
    }
  }

  /** The number of the first rule that matches, 0 for none, or `UNKNOWN`. */
  find(key: Key): number {
    const { entries, bounds } = this;
    for (let index = 0; index < bounds.length; index++) {
      const value = key[KEY_LENGTH + bounds[index].range - entries.fields];
      if (value < bounds[index].low || value > bounds[index].high) return UNKNOWN;
    }
    const low = this.half(key, 0);
    const high = low === 0 ? this.half(key, 1) : 0;
    const bit = low ? 31 - Math.clz32(low & -low) : high ? 63 - Math.clz32(high & -high) : TIER_BITS;
    const entry = this.answers[bit];
    if (entry < 0) return entry === NO_ENTRY ? 0 : UNKNOWN;
    return entries.columns.length === 0 || entries.matches(entry, key) ? entries.rule(entry) : UNKNOWN;
  }

  private half(key: Key, half: number): number {
    const { address, ports, portClasses } = this;
    let bits =
      this.protocol[2 * (key[PROTOCOL] | (key[TRANSPORT] << TRANSPORT_AT)) + half] &
      this.flags[2 * key[TCP_FLAGS] + half] &
      this.vlan[2 * key[VLAN] + half] &
      ports[2 * portClasses[key[DPORT]] + half] &
      ports[2 * (CLASSES + portClasses[PORT_VALUES + key[SPORT]]) + half];
    const fields = WIRE_ORDER[this.entries.family];
    for (let byte = 0; byte < 4 * fields.length && bits !== 0; byte++) {
      bits &= address[2 * (256 * byte + ((key[fields[byte >> 2]] >>> (24 - 8 * (byte & 3))) & 0xff)) + half];
    }
    return bits;
  }
}
