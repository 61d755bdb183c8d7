import { ascendingOrder } from '../packet/ascending.js';
import { type Range, sortRanges } from '../packet/ranges.js';

/** All addresses, cut at both ends of some ranges, so that each range is a run of whole intervals. */
export interface Intervals {
  readonly count: number;
  /** Each interval's first address, ascending from 0. */
  starts(): readonly bigint[];
  /** Range n is the intervals from `bounds[2n]` up to, but without, `bounds[2n + 1]`. */
  readonly bounds: Uint32Array;
}

const LAST_IPV4 = 0xffff_ffffn;

export function cutIntoIntervals(ranges: readonly Range[], largest: bigint): Intervals {
  if (largest === LAST_IPV4) return cutIpv4(ranges);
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
  return { count: starts.length, starts: () => starts, bounds };
}

/** The same without bigints, which take most of the time on a long list. */
function cutIpv4(ranges: readonly Range[]): Intervals {
  const cuts = new Uint32Array(2 * ranges.length);
  for (let index = 0; index < ranges.length; index++) {
    cuts[2 * index] = Number(ranges[index][0]);
    cuts[2 * index + 1] = Number(ranges[index][1]) + 1;
  }
  const starts = [0];
  const bounds = new Uint32Array(cuts.length);
  for (const bound of ascendingOrder(cuts)) {
    if (cuts[bound] > starts[starts.length - 1]) starts.push(cuts[bound]);
    bounds[bound] = starts.length - 1;
  }
  // The cut behind the last address has wrapped round to 0.
  for (let end = 1; end < cuts.length; end += 2) if (cuts[end] === 0) bounds[end] = starts.length;
  return { count: starts.length, starts: () => starts.map(BigInt), bounds };
}
