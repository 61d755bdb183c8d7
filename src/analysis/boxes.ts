/** The one question that every analysis comes down to: is there a packet in this box that none of those boxes holds? */

import type { Entries } from '../compile/entries.js';
import { BOTH_PORTS, IPV6, NO_PORTS, OTHER, PROTOCOL, SPORT_ONLY, TRANSPORT, VLAN } from '../packet/key.js';
import { EXTENSION_HEADERS, FIXED_HEADERS } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';

/** As a row of `Entries` without its rule: a low and a high end for each field and column, then the pattern of TCP flags. */
export type Box = readonly number[];

export class OutOfBudget extends Error {}

/** No budget would settle this question. */
export class OutOfReach extends OutOfBudget {}
export const OUT_OF_REACH = 'it depends on raw bits inside IPv6 extension headers';

/** Counts comparisons of two boxes. */
export class Budget {
  constructor(
    private left: number,
    private readonly whole?: Budget,
  ) {}

  get spent(): boolean {
    return this.left < 0;
  }

  spend(steps: number): void {
    this.whole?.spend(steps);
    this.left -= steps;
    if (this.left < 0) throw new OutOfBudget();
  }
}

/** What making a box costs, in comparisons. */
const MAKING = 8;
const HIGHEST_VLAN = 4096;

export function boxesOf(entries: Entries): Box[] {
  const { rows, stride } = entries;
  return Array.from({ length: entries.count }, (_, entry) =>
    Array.from(rows.subarray(entry * stride, (entry + 1) * stride - 1)),
  );
}

export function wholeBox(entries: Entries): Box {
  const highest = (range: number): number => (range === VLAN ? HIGHEST_VLAN : entries.largest(range));
  return [...Array.from({ length: entries.ranges }, (_, range) => [0, highest(range)]).flat(), 0];
}

export function narrowed(box: Box, field: number, low: number, high: number): Box {
  return box.toSpliced(2 * field, 2, low, high);
}

/** The keys that no packet has. */
export function impossibleBoxes(entries: Entries): Box[] {
  const whole = wholeBox(entries);
  const without = (protocols: RangeSet, mostTransport: number): Box[] =>
    protocols.map(([low, high]) =>
      narrowed(narrowed(whole, PROTOCOL, Number(low), Number(high)), TRANSPORT, NO_PORTS, mostTransport),
    );
  if (entries.family === OTHER) return [];
  return [
    ...without(FIXED_HEADERS, SPORT_ONLY),
    ...(entries.family === IPV6 ? without(EXTENSION_HEADERS, BOTH_PORTS) : []),
  ];
}

export function overlap(a: Box, b: Box): boolean {
  const flags = a.length - 1;
  for (let at = 0; at < flags; at += 2) if (a[at] > b[at + 1] || b[at] > a[at + 1]) return false;
  return ((a[flags] ^ b[flags]) & ((a[flags] & b[flags]) >> 8)) === 0;
}

export function holds(outer: Box, inner: Box): boolean {
  const flags = outer.length - 1;
  for (let at = 0; at < flags; at += 2) if (outer[at] > inner[at] || outer[at + 1] < inner[at + 1]) return false;
  return (((outer[flags] & ~inner[flags]) >> 8) | ((outer[flags] ^ inner[flags]) & (outer[flags] >> 8))) === 0;
}

/** Of two boxes that overlap. */
export function meet(a: Box, b: Box): Box {
  const flags = a.length - 1;
  return a.map((end, at) => (at === flags ? end | b[at] : at % 2 === 0 ? Math.max(end, b[at]) : Math.min(end, b[at])));
}

/** A box within `region` that no cover touches and that `isReal` accepts, if there is one. */
export function findUncovered(
  region: Box,
  covers: readonly Box[],
  budget: Budget,
  isReal: (box: Box) => boolean,
): Box | undefined {
  const waiting = [{ region, covers }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const { region: box } = next;
    budget.spend(next.covers.length + MAKING);
    const touching = next.covers.filter((cover) => overlap(box, cover));
    if (touching.length === 0) {
      if (isReal(box)) return box;
      continue;
    }
    budget.spend(2 * touching.length);
    // Split at the cover that holds most of the box. Among equals take the middle one, which halves a sorted list.
    let [best, most] = [touching[0], -1];
    for (let step = 0; step < touching.length && most < Number.POSITIVE_INFINITY; step++) {
      const cover = touching[(step + (touching.length >> 1)) % touching.length];
      const share = shareOf(box, cover);
      if (share > most) [best, most] = [cover, share];
    }
    for (const piece of outside(box, best).reverse()) waiting.push({ region: piece, covers: touching });
  }
  return undefined;
}

/** Infinite if the cover holds all of the box. */
function shareOf(box: Box, cover: Box): number {
  if (holds(cover, box)) return Number.POSITIVE_INFINITY;
  const flags = box.length - 1;
  let share = 1;
  for (let at = 0; at < flags; at += 2) {
    if (cover[at] <= box[at] && cover[at + 1] >= box[at + 1]) continue;
    share *= (Math.min(box[at + 1], cover[at + 1]) - Math.max(box[at], cover[at]) + 1) / (box[at + 1] - box[at] + 1);
  }
  for (let bits = (cover[flags] & ~box[flags]) >> 8; bits !== 0; bits &= bits - 1) share /= 2;
  return share;
}

/** Disjoint boxes that together are `box` without `hole`. */
function outside(box: Box, hole: Box): Box[] {
  const pieces: Box[] = [];
  const rest = [...box];
  const flags = box.length - 1;
  for (let at = 0; at < flags; at += 2) {
    if (hole[at] > rest[at]) pieces.push(rest.with(at + 1, hole[at] - 1));
    if (hole[at + 1] < rest[at + 1]) pieces.push(rest.with(at, hole[at + 1] + 1));
    rest[at] = Math.max(rest[at], hole[at]);
    rest[at + 1] = Math.min(rest[at + 1], hole[at + 1]);
  }
  for (let bit = 1; bit < 0x100; bit <<= 1) {
    if (!(hole[flags] & ~rest[flags] & (bit << 8))) continue;
    pieces.push(rest.with(flags, rest[flags] | (bit << 8) | (~hole[flags] & bit)));
    rest[flags] |= (bit << 8) | (hole[flags] & bit);
  }
  return pieces;
}
