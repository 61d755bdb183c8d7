/** Both ends are included. */
export type Range = readonly [low: bigint, high: bigint];

/** Ascending ranges that neither overlap nor touch. An empty set matches nothing. */
export type RangeSet = readonly Range[];

/** Below this many ranges, a plain sort is as quick. */
const MANY_RANGES = 1024;

/** Sorts ranges, and joins those that overlap or touch. */
export function normaliseRanges(ranges: readonly Range[]): RangeSet {
  const joined: Range[] = [];
  for (const range of sortRanges(ranges)) {
    const last = joined.at(-1);
    if (last === undefined || range[0] > last[1] + 1n) joined.push(range);
    else if (range[1] > last[1]) joined[joined.length - 1] = [last[0], range[1]];
  }
  return joined;
}

/** A range, and whatever goes with it. */
type Ranged = readonly [low: bigint, high: bigint, ...rest: unknown[]];

/** A copy, in the order of the low ends. */
export function sortRanges<Item extends Ranged>(ranges: readonly Item[]): Item[] {
  return roughlySorted(ranges).sort((a, b) => (a[0] < b[0] ? -1 : a[0] > b[0] ? 1 : 0));
}

/**
 * A copy in nearly ascending order, which leaves the exact sort little to do. Comparing bigints through a callback is
 * most of the cost of a large set, so this sorts doubles that hold a range's leading bits above its index.
 */
function roughlySorted<Item extends Ranged>(ranges: readonly Item[]): Item[] {
  const count = ranges.length;
  if (count < MANY_RANGES) return [...ranges];
  let [least, most] = ranges[0];
  for (const [low] of ranges) {
    if (low < least) least = low;
    else if (low > most) most = low;
  }
  const scale = 2 ** 52 / count / Number(most - least + 1n);
  const keys = new Float64Array(count);
  for (let index = 0; index < count; index++) {
    keys[index] = Math.floor(Number(ranges[index][0] - least) * scale) * count + index;
  }
  keys.sort();
  return ranges.map((_, index) => ranges[keys[index] % count]);
}

/** The values that are in both sets. */
export function intersectRanges(a: RangeSet, b: RangeSet): RangeSet {
  const common: Range[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    // biome-ignore lint/complexity/useMathMinMax: Math.max takes no bigints.
    const low = a[i][0] > b[j][0] ? a[i][0] : b[j][0];
    const high = a[i][1] < b[j][1] ? a[i++][1] : b[j++][1];
    if (low <= high) common.push([low, high]);
  }
  return common;
}

/** The values of a field of `bits` bits that are not in the set. */
export function complementRanges(set: RangeSet, bits: number): RangeSet {
  const gaps: Range[] = [];
  let next = 0n;
  for (const [low, high] of set) {
    if (low > next) gaps.push([next, low - 1n]);
    next = high + 1n;
  }
  if (next <= largestValue(bits)) gaps.push([next, largestValue(bits)]);
  return gaps;
}

export function largestValue(bits: number): bigint {
  return (1n << BigInt(bits)) - 1n;
}

/** The values of a narrow field that pass a test. Every value is tried, so this suits a byte and not an address. */
export function rangesWhere(bits: number, holds: (value: number) => boolean): RangeSet {
  const ranges: Range[] = [];
  const end = 2 ** bits;
  for (let value = 0; value < end; value++) {
    if (!holds(value)) continue;
    const low = value;
    while (value + 1 < end && holds(value + 1)) value++;
    ranges.push([BigInt(low), BigInt(value)]);
  }
  return ranges;
}

export function rangesInclude(set: RangeSet, value: bigint): boolean {
  let start = 0;
  for (let end = set.length; start < end; ) {
    const middle = (start + end) >>> 1;
    if (set[middle][1] < value) start = middle + 1;
    else end = middle;
  }
  return start < set.length && set[start][0] <= value;
}
