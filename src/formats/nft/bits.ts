/** Sets of values under a mask, and across the parts of a value. */
import { maskedRanges } from '../../packet/masks.js';
import { largestValue, normaliseRanges, type Range, type RangeSet } from '../../packet/ranges.js';
import { MAX_MASK_RANGES } from '../../text/limits.js';

/** Neighbouring bits of a value. `shift` bits lie below them. */
export interface Run {
  readonly shift: number;
  readonly bits: number;
}

/** The runs of ones in a mask, the highest first. */
export function runsOf(mask: bigint): Run[] {
  const digits = mask.toString(2);
  return [...digits.matchAll(/1+/g)].map(({ index, 0: { length } }) => ({
    shift: digits.length - index - length,
    bits: length,
  }));
}

export const widthOf = (mask: bigint): number => runsOf(mask).reduce((sum, { bits }) => sum + bits, 0);

/** Keeps the values that have no bit outside the mask, and closes the mask's gaps in them. That keeps their order. */
export function pack(values: RangeSet, mask: bigint): RangeSet {
  const runs = runsOf(mask);
  const width = widthOf(mask);
  const countBelow = (limit: bigint): bigint => {
    let [count, rest, below] = [0n, limit, width];
    for (const { shift, bits } of runs) {
      const digit = rest >> BigInt(shift);
      if (digit > largestValue(bits)) return count + (1n << BigInt(below));
      below -= bits;
      count += digit << BigInt(below);
      rest &= largestValue(shift);
    }
    return rest > 0n ? count + 1n : count;
  };
  const packed = values.map(([low, high]): Range => [countBelow(low), countBelow(high + 1n) - 1n]);
  return normaliseRanges(packed.filter(([low, high]) => low <= high));
}

/** The values of `bits` bits whose masked bits pack to one of these. Undefined if they would be too many ranges. */
export function unpack(packed: RangeSet, mask: bigint, bits: number): RangeSet | undefined {
  if (mask === largestValue(bits)) return packed;
  const runs = runsOf(mask).reverse();
  const spread = (value: bigint): bigint => {
    let [result, rest] = [0n, value];
    for (const run of runs) {
      result |= (rest & largestValue(run.bits)) << BigInt(run.shift);
      rest >>= BigInt(run.bits);
    }
    return result;
  };
  const ranges: Range[] = [];
  for (const [low, high] of packed) {
    // A block that is aligned to its size is one value under a shorter mask.
    for (let start = low, size = 1n; start <= high; start += size, size = 1n) {
      while ((start & size) === 0n && start + 2n * size - 1n <= high) size *= 2n;
      const some = maskedRanges(spread(start), mask ^ spread(size - 1n), bits);
      if (!some || ranges.length + some.length > MAX_MASK_RANGES) return undefined;
      for (const range of some) ranges.push(range);
    }
  }
  return normaliseRanges(ranges);
}

/** Cuts values into parts of these widths, the highest first. Each row has a set for each part, and no two rows overlap. */
export function splitValues(values: RangeSet, widths: readonly number[]): RangeSet[][] {
  if (values.length === 0) return [];
  if (widths.length <= 1) return [widths.map(() => values)];
  const lower = widths.slice(1);
  const below = lower.reduce((sum, bits) => sum + bits);
  const [shift, full] = [BigInt(below), largestValue(below)];
  const stretches: { heads: Range; tails: Range[] }[] = [];
  const add = (heads: Range, tail: Range): void => {
    const last = stretches.at(-1);
    if (last?.heads[0] === heads[0]) last.tails.push(tail);
    else stretches.push({ heads, tails: [tail] });
  };
  for (const [low, high] of values) {
    const [first, last] = [low >> shift, high >> shift];
    add([first, first], [low & full, first === last ? high & full : full]);
    if (last - first > 1n) add([first + 1n, last - 1n], [0n, full]);
    if (last > first) add([last, last], [0n, high & full]);
  }
  const groups = new Map<string, typeof stretches>();
  for (const stretch of stretches) {
    const name = String(stretch.tails);
    if (!groups.get(name)?.push(stretch)) groups.set(name, [stretch]);
  }
  return [...groups.values()].flatMap((group) => {
    const heads = normaliseRanges(group.map((stretch) => stretch.heads));
    return splitValues(group[0].tails, lower).map((row) => [heads, ...row]);
  });
}
