/**
 * Address ranges of one family, each with a value. They are sorted, and the leading bits of an address say where to
 * start a binary search. bpf/address-map.h does the same lookup in the kernel.
 */
import { InputError } from '../errors.js';
import { ascendingOrder } from '../packet/ascending.js';
import { DADDR_WORDS, IPV6, type Key, SADDR_WORDS } from '../packet/key.js';
import { sortRanges } from '../packet/ranges.js';
import { overLimit } from '../text/limits.js';

/** The value is above 0. */
export type ValuedRange = readonly [low: bigint, high: bigint, value: number];

export interface AddressMap {
  /** The 32-bit words in an address. */
  readonly parts: number;
  readonly destination: boolean;
  /** An address's bucket is its first word, less `base`, shifted right. */
  readonly base: number;
  readonly shift: number;
  /**
   * For each bucket and one more: the first range that does not end before the bucket. Below that is a bit for each
   * eighth of the bucket that some range touches, which spares most misses a second wait for memory.
   */
  readonly starts: Uint32Array;
  /** For each range: its high end, its low end and its value. `WINDOW` ranges with no value follow the last. */
  readonly ranges: Uint32Array;
}

/** The kernel ends each search with three steps over this many ranges, without a branch. */
export const WINDOW = 8;
const RANGES_PER_BUCKET = 2;
const [EIGHTH_BITS, MARK_BITS] = [3, 8];
const MOST_RANGES = 2 ** (32 - MARK_BITS) - 1;

/** Where ranges overlap, the lowest value wins. Undefined if there is no range. */
export function buildAddressMap(
  valued: readonly ValuedRange[],
  family: number,
  destination = false,
): AddressMap | undefined {
  if (valued.length === 0) return undefined;
  const parts = family === IPV6 ? 4 : 1;
  const stride = 2 * parts + 1;
  const words = family === IPV6 ? ipv6Words(valued) : ipv4Words(valued);
  const count = words.length / stride;
  if (count > MOST_RANGES) throw new InputError(`the lists have ${overLimit(MOST_RANGES, 'separate ranges')}`);
  const ranges = new Uint32Array((count + WINDOW) * stride);
  ranges.set(words);
  for (let index = count; index < count + WINDOW; index++) {
    ranges.fill(0xffff_ffff, index * stride, index * stride + parts);
  }

  const base = ranges[parts];
  const span = ranges[(count - 1) * stride] - base;
  let shift = EIGHTH_BITS;
  while (span >>> shift > (2 * count) / RANGES_PER_BUCKET && shift < 31) shift++;
  const starts = new Uint32Array((span >>> shift) + 2);
  const size = 2 ** shift;
  for (let bucket = 0, index = 0; bucket < starts.length; bucket++) {
    while (index < count && ranges[index * stride] < base + bucket * size) index++;
    starts[bucket] = index << MARK_BITS;
  }
  for (let at = 0; at < count * stride; at += stride) {
    const last = (ranges[at] - base) >>> (shift - EIGHTH_BITS);
    for (let eighth = (ranges[at + parts] - base) >>> (shift - EIGHTH_BITS); eighth <= last; eighth++) {
      starts[eighth >>> EIGHTH_BITS] |= 1 << (eighth & (MARK_BITS - 1));
    }
  }
  return { parts, destination, base, shift, starts, ranges };
}

function ipv6Words(valued: readonly ValuedRange[]): Uint32Array {
  const apart = separate(sortRanges(valued));
  const words = new Uint32Array(9 * apart.length);
  apart.forEach(([low, high, value], index) => {
    for (let part = 0; part < 4; part++) {
      const shift = BigInt(96 - 32 * part);
      words[9 * index + part] = Number(BigInt.asUintN(32, high >> shift));
      words[9 * index + 4 + part] = Number(BigInt.asUintN(32, low >> shift));
    }
    words[9 * index + 8] = value;
  });
  return words;
}

/** Most ranges of a long list touch no other, and those need no bigints. */
function ipv4Words(valued: readonly ValuedRange[]): Uint32Array {
  const [lows, highs, values] = [0, 1, 2].map(() => new Uint32Array(valued.length));
  valued.forEach((range, index) => {
    lows[index] = Number(range[0]);
    highs[index] = Number(range[1]);
    values[index] = range[2];
  });
  const order = ascendingOrder(lows);
  // Each range can cut at most one other in two.
  const words = new Uint32Array(3 * 2 * valued.length);
  let length = 0;
  const add = (high: number, low: number, value: number): void => {
    words[length++] = high;
    words[length++] = low;
    words[length++] = value;
  };
  for (let from = 0, to = 0; from < order.length; from = to) {
    const first = order[from];
    for (let end = highs[first]; to < order.length && lows[order[to]] <= end + 1; to++)
      end = Math.max(end, highs[order[to]]);
    if (to === from + 1) add(highs[first], lows[first], values[first]);
    else {
      const touching = Array.from(order.subarray(from, to), (index) => valued[index]);
      for (const [low, high, value] of separate(touching)) add(Number(high), Number(low), value);
    }
  }
  return words.subarray(0, length);
}

/** The value for the key's address, or 0. */
export function findAddress({ parts, destination, base, shift, starts, ranges }: AddressMap, key: Key): number {
  const words = destination ? DADDR_WORDS : SADDR_WORDS;
  const bucket = (key[words[0]] - base) >>> shift;
  if (key[words[0]] < base || bucket + 1 >= starts.length) return 0;
  const stride = 2 * parts + 1;
  let first = starts[bucket] >>> MARK_BITS;
  for (let last = starts[bucket + 1] >>> MARK_BITS; first < last; ) {
    const middle = (first + last) >>> 1;
    if (compare(ranges, middle * stride, key, words, parts) < 0) first = middle + 1;
    else last = middle;
  }
  return compare(ranges, first * stride + parts, key, words, parts) <= 0 ? ranges[first * stride + 2 * parts] : 0;
}

export function addressMapBytes({ starts, ranges }: AddressMap): number {
  return starts.byteLength + ranges.byteLength;
}

function compare(ranges: Uint32Array, at: number, key: Key, words: readonly number[], parts: number): number {
  for (let i = 0; i < parts; i++) if (ranges[at + i] !== key[words[i]]) return ranges[at + i] - key[words[i]];
  return 0;
}

/** Cuts sorted ranges so that none overlap. */
function separate(sorted: readonly ValuedRange[]): ValuedRange[] {
  const apart: ValuedRange[] = [];
  const open = new LowestValueFirst();
  let from = 0n;
  const closeBefore = (end: bigint | undefined): void => {
    for (let best = open.first; best && (end === undefined || from < end); best = open.first) {
      const [, high, value] = best;
      if (high >= from) {
        const to = end !== undefined && high >= end ? end - 1n : high;
        const last = apart.at(-1);
        if (last?.[2] === value && last[1] + 1n === from) apart[apart.length - 1] = [last[0], to, value];
        else apart.push(from === best[0] && to === high ? best : [from, to, value]);
        from = to + 1n;
      }
      if (high < from) open.pop();
    }
  };
  for (const range of sorted) {
    closeBefore(range[0]);
    from = range[0];
    open.push(range);
  }
  closeBefore(undefined);
  return apart;
}

/** A binary heap. */
class LowestValueFirst {
  private readonly heap: ValuedRange[] = [];

  get first(): ValuedRange | undefined {
    return this.heap[0];
  }

  push(range: ValuedRange): void {
    const { heap } = this;
    let at = heap.length;
    for (; at > 0 && heap[(at - 1) >> 1][2] > range[2]; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = range;
  }

  pop(): void {
    const { heap } = this;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1][2] < heap[child][2]) child++;
      if (heap[child][2] >= last[2]) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = last;
  }
}
