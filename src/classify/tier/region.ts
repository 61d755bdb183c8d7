/** A set of keys that one bit of the tier can hold: any set of values in each dimension, but ranges for the ports. */
import { type Box, PORTS, PROTOCOL_DIMENSION } from './boxes.js';

/** A set of byte values takes this many words. */
const WORDS = 8;

export class Region {
  /**
   * For the protocol, each byte of the addresses, and last the TCP flags: a bit for each value. These are its byte
   * dimensions. The box bounds the others.
   */
  readonly values: Int32Array;
  readonly bytes: number;
  /** For each port dimension: ranges that are left out, as pairs of ends. */
  readonly holes: readonly [number[], number[]] = [[], []];

  /** It starts empty, in the byte dimensions. */
  constructor(readonly box: Box) {
    this.bytes = box.low.length - PROTOCOL_DIMENSION + 1;
    this.values = new Int32Array(WORDS * this.bytes);
  }

  static of(box: Box): Region {
    const region = new Region(box);
    region.addBytes(box);
    return region;
  }

  /** Adds a box's values to each byte dimension. */
  addBytes({ low, high, flags }: Box): void {
    const { values, bytes } = this;
    for (let byte = 0; byte < bytes - 1; byte++) {
      const from = low[PROTOCOL_DIMENSION + byte];
      const to = high[PROTOCOL_DIMENSION + byte];
      for (let word = from >> 5; word <= to >> 5; word++) {
        values[WORDS * byte + word] |= (word === from >> 5 ? -1 << from : -1) & (word === to >> 5 ? -1 >>> ~to : -1);
      }
    }
    const at = WORDS * (bytes - 1);
    if (flags === 0) values.fill(-1, at);
    else
      for (let value = 0; value < 256; value++) {
        if ((value & (flags >> 8)) === (flags & 0xff)) values[at + (value >> 5)] |= 1 << value;
      }
  }

  /** Grows to the least region around both. */
  absorb(other: Region): void {
    for (let at = 0; at < this.values.length; at++) this.values[at] |= other.values[at];
    this.widen(other.box);
  }

  widen({ low, high }: Box): void {
    for (let at = 0; at < PROTOCOL_DIMENSION; at++) {
      this.box.low[at] = Math.min(this.box.low[at], low[at]);
      this.box.high[at] = Math.max(this.box.high[at], high[at]);
    }
  }

  /** Keeps only what the other has too, apart from the other's holes. */
  clip(other: Region): void {
    for (let at = 0; at < this.values.length; at++) this.values[at] &= other.values[at];
    for (let at = 0; at < PROTOCOL_DIMENSION; at++) {
      this.box.low[at] = Math.max(this.box.low[at], other.box.low[at]);
      this.box.high[at] = Math.min(this.box.high[at], other.box.high[at]);
    }
  }

  /** How many values each dimension has, apart from holes: the ports first, and then the byte dimensions. */
  widths(): number[] {
    const { values, box } = this;
    const widths = [box.high[0] - box.low[0] + 1, box.high[1] - box.low[1] + 1];
    for (let byte = 0; byte < this.bytes; byte++) {
      let count = 0;
      for (let at = WORDS * byte; at < WORDS * (byte + 1); at++) count += countBits(values[at]);
      widths.push(count);
    }
    return widths;
  }

  /** Leaves out the other's values in one dimension, numbered as in `widths`. The two then share no key. */
  carve(other: Region, dimension: number): void {
    if (dimension < PORTS) this.holes[dimension].push(other.box.low[dimension], other.box.high[dimension]);
    else
      for (let at = WORDS * (dimension - PORTS), end = at + WORDS; at < end; at++) this.values[at] &= ~other.values[at];
  }

  hasByte(byte: number, value: number): boolean {
    return ((this.values[WORDS * byte + (value >> 5)] >> value) & 1) === 1;
  }

  /** Whether it has the key's value in one dimension, numbered as in `widths`, apart from holes. */
  hasValue(dimension: number, point: Int32Array, flags: number): boolean {
    if (dimension < PORTS)
      return this.box.low[dimension] <= point[dimension] && point[dimension] <= this.box.high[dimension];
    const byte = dimension - PORTS;
    return this.hasByte(byte, byte < this.bytes - 1 ? point[PROTOCOL_DIMENSION + byte] : flags);
  }

  has(point: Int32Array, flags: number): boolean {
    const { box, holes, bytes } = this;
    for (let at = 0; at < PROTOCOL_DIMENSION; at++)
      if (point[at] < box.low[at] || point[at] > box.high[at]) return false;
    for (let byte = 0; byte < bytes - 1; byte++)
      if (!this.hasByte(byte, point[PROTOCOL_DIMENSION + byte])) return false;
    for (let port = 0; port < PORTS; port++) {
      for (let at = 0; at < holes[port].length; at += 2) {
        if (holes[port][at] <= point[port] && point[port] <= holes[port][at + 1]) return false;
      }
    }
    return this.hasByte(bytes - 1, flags);
  }
}

function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x5555_5555);
  const nibbles = (pairs & 0x3333_3333) + ((pairs >>> 2) & 0x3333_3333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f_0f0f, 0x0101_0101) >>> 24;
}
