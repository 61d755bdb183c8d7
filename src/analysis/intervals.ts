import { type Range, sortRanges } from '../packet/ranges.js';

/** All addresses, cut at both ends of some ranges, so that each range is a run of whole intervals. */
export interface Intervals {
  /** Each interval's first address, ascending from 0. */
  readonly starts: readonly bigint[];
  /** Range n is the intervals from `bounds[2n]` up to, but without, `bounds[2n + 1]`. */
  readonly bounds: Uint32Array;
}

export function cutIntoIntervals(ranges: readonly Range[], largest: bigint): Intervals {
  const cuts: [value: bigint, same: bigint, bound: number][] = [];
  for (const [low, high] of ranges) {
    const next = high + 1n;
    cuts.push([low, low, cuts.length], [next, next, cuts.length + 1]);
  }
  const starts = [0n];
  const bounds = new Uint32Array(cuts.length);
  for (const [value, , bound] of sortRanges(cuts)) {
    if (value > starts[starts.length - 1]) starts.push(value);
    bounds[bound] = starts.length - 1;
  }
  if (starts[starts.length - 1] > largest) starts.pop();
  return { starts, bounds };
}
