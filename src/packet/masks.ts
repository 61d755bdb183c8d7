import { MAX_MASK_RANGES } from '../text/limits.js';
import type { Range, RangeSet } from './ranges.js';
import { largestValue } from './ranges.js';

/** The length of the prefix that a mask stands for, or undefined if it has gaps. */
export function prefixLength(mask: bigint, bits: number): number | undefined {
  const host = mask ^ largestValue(bits);
  if ((host & (host + 1n)) !== 0n) return undefined;
  return host === 0n ? bits : bits - host.toString(2).length;
}

/** The values that agree with `value` under a mask. Undefined if the mask's gaps would make too many ranges. */
export function maskedRanges(value: bigint, mask: bigint, bits: number): RangeSet | undefined {
  const free = mask ^ largestValue(bits);
  const tail = free & ~(free + 1n);
  const gaps = free ^ tail;
  if (2 ** gaps.toString(2).replaceAll('0', '').length > MAX_MASK_RANGES) return undefined;
  const ranges: Range[] = [];
  let filling = 0n;
  do {
    ranges.push([(value & mask) | filling, (value & mask) | filling | tail]);
    // The next subset of the gaps' bits.
    filling = (filling - gaps) & gaps;
  } while (filling !== 0n);
  return ranges;
}
