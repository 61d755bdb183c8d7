/** Sets the bits of a frame so that several runs of them, which may overlap, each have an allowed value. */

/** Both ends are included. */
export type Span = readonly [low: number, high: number];

export interface Run {
  /** In bits from the start of the frame. */
  readonly at: number;
  /** At most 32. */
  readonly bits: number;
  readonly allowed: readonly Span[];
  /** The value to stay near. Without it, that is the one in the frame. */
  readonly wish?: number;
}

export const exactly = (...values: number[]): Span[] => values.map((value) => [value, value]);

export function within(spans: readonly Span[], [low, high]: Span): Span[] {
  return spans.map(([from, to]): Span => [Math.max(from, low), Math.min(to, high)]).filter(([from, to]) => from <= to);
}

/** All the values of that many bits but these. */
export function allBut(bits: number, values: readonly number[]): Span[] {
  const ends = [-1, ...values.toSorted((a, b) => a - b), 2 ** bits];
  return ends.slice(1).flatMap((end, index): Span[] => (end - ends[index] > 1 ? [[ends[index] + 1, end - 1]] : []));
}

export function nearest(spans: readonly Span[], wish: number): number {
  const values = spans.map(([low, high]) => Math.min(Math.max(wish, low), high));
  return values.reduce((best, value) => (Math.abs(value - wish) < Math.abs(best - wish) ? value : best));
}

const bitAt = (data: Uint8Array, at: number): number => (data[at >> 3] >> (7 - (at & 7))) & 1;

function setBit(data: Uint8Array, at: number, bit: number): void {
  if (bitAt(data, at) !== bit) data[at >> 3] ^= 0x80 >> (at & 7);
}

function read(data: Uint8Array, { at, bits }: Run): number {
  let value = 0;
  for (let bit = 0; bit < bits; bit++) value = 2 * value + bitAt(data, at + bit);
  return value;
}

/** Returns false if no bits satisfy every run. `spend` is told of each step of a search, and may throw to end it. */
export function satisfy(data: Uint8Array, runs: readonly Run[], spend: (steps: number) => void): boolean {
  if (runs.some(({ allowed }) => allowed.length === 0)) return false;
  for (const run of runs) {
    const value = nearest(run.allowed, run.wish ?? read(data, run));
    for (let bit = 0; bit < run.bits; bit++) setBit(data, run.at + bit, (value >>> (run.bits - 1 - bit)) & 1);
  }
  const holds = (run: Run): boolean => nearest(run.allowed, read(data, run)) === read(data, run);
  return overlapping(runs).every((group) => group.length === 1 || group.every(holds) || search(data, group, spend));
}

/** Groups that share no bit with one another, each in the order of the frame. */
function overlapping(runs: readonly Run[]): Run[][] {
  const groups: Run[][] = [];
  let end = -1;
  for (const run of runs.toSorted((a, b) => a.at - b.at)) {
    if (run.at >= end) groups.push([]);
    groups[groups.length - 1].push(run);
    end = Math.max(end, run.at + run.bits);
  }
  return groups;
}

/** In place of a run's leading bits, once it holds whatever follows them. */
const SETTLED = -1;

/**
 * Chooses bit after bit, and backtracks. A run is unsettled only while its leading bits equal those of an end of a span,
 * so there are few states at each bit, and none is tried twice.
 */
function search(data: Uint8Array, runs: readonly Run[], spend: (steps: number) => void): boolean {
  const failed = new Set<string>();
  const from = (at: number, leading: readonly number[]): boolean => {
    if (leading.every((value) => value === SETTLED)) return true;
    const state = `${at} ${leading}`;
    if (failed.has(state)) return false;
    spend(3 * runs.length);
    for (const bit of [bitAt(data, at), 1 - bitAt(data, at)]) {
      const next = runs.map((run, index) => extend(run, leading[index], at, bit));
      if (next.some(Number.isNaN) || !from(at + 1, next)) continue;
      setBit(data, at, bit);
      return true;
    }
    failed.add(state);
    return false;
  };
  return from(runs[0].at, Array(runs.length).fill(0));
}

/** NaN if no allowed value starts with these bits. */
function extend(run: Run, leading: number, at: number, bit: number): number {
  if (leading === SETTLED || at < run.at) return leading;
  const [value, size] = [2 * leading + bit, 2 ** (run.at + run.bits - at - 1)];
  const [least, most] = [value * size, (value + 1) * size - 1];
  if (run.allowed.some(([low, high]) => low <= least && most <= high)) return SETTLED;
  return run.allowed.some(([low, high]) => low <= most && least <= high) ? value : Number.NaN;
}
