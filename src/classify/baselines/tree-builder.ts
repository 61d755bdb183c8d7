/** What a tree builder works with: the entries, the part of the key space at hand, and the budget. */

import type { Entries } from '../../compile/entries.js';
import { InputError } from '../../errors.js';
import { DADDR, DPORT, FIELD_BITS, PROTOCOL, SADDR, SPORT } from '../../packet/key.js';
import type { Tree } from './forest.js';

/** Trees cut the five classic fields, of an IPv6 address only the first 32 bits. A leaf compares whole entries. */
export const FIELDS: readonly number[] = [SADDR, DADDR, DPORT, SPORT, PROTOCOL];

export const POINTER_BYTES = 4;
export const NODE_BYTES = 4;
/** For each field that a node cuts: its low end and the width of a cell. */
export const AXIS_BYTES = 8;

const MAX_BYTES = 64_000_000;
const MAX_STEPS = 1_000_000_000;
const MAX_DEPTH = 128;
/**
 * Finding shadowed entries takes quadratic time, so only this many leading entries are tried as the one that shadows.
 */
const MOST_HIDERS = 64;

/** Indexed by field. Both ends are included. */
export interface Region {
  readonly low: readonly number[];
  readonly high: readonly number[];
}

/** The input for building one node: a region, and the entries that reach into it. */
export interface Part extends Region {
  readonly list: readonly number[];
  readonly depth: number;
}

export class TreeBuilder {
  /** With 4 bytes a pointer, and without the entries themselves, as in the paper. */
  bytes = 0;
  private steps = 0;

  constructor(
    readonly entries: Entries,
    private readonly name: string,
  ) {}

  root(list: readonly number[] = Array.from({ length: this.entries.count }, (_, entry) => entry)): Part {
    return { list, low: FIELDS.map(() => 0), high: FIELDS.map((field) => 2 ** FIELD_BITS[field] - 1), depth: 0 };
  }

  spend(bytes: number, steps: number): void {
    this.bytes += bytes;
    this.steps += steps;
    if (this.bytes <= MAX_BYTES && this.steps <= MAX_STEPS) return;
    const budget = this.bytes > MAX_BYTES ? `${MAX_BYTES / 1e6} MB of tree` : 'a billion steps of building';
    throw new InputError(`${this.name} explodes on these rules: it stopped at its budget of ${budget}`);
  }

  /**
   * Builds the subtree for a part. It is a leaf unless over `leafSize` entries can match and `divide` can split them.
   */
  grow(whole: Part, leafSize: number, divide: (part: Part) => Tree): Tree {
    const part = { ...whole, list: this.visible(whole) };
    if (part.list.length === 0) return undefined;
    const divided = part.list.length > leafSize && part.depth < MAX_DEPTH ? divide(part) : undefined;
    if (divided) return divided;
    this.spend(NODE_BYTES + POINTER_BYTES * part.list.length, 0);
    return { kind: 'leaf', list: part.list };
  }

  low(entry: number, field: number, region: Region): number {
    return Math.max(this.entries.low(entry, field), region.low[field]);
  }

  high(entry: number, field: number, region: Region): number {
    return Math.min(this.entries.high(entry, field), region.high[field]);
  }

  /** The fields in which some entry leaves part of the region free. */
  divisibleFields(part: Part): number[] {
    const { entries } = this;
    return FIELDS.filter((field) =>
      part.list.some(
        (entry) => entries.low(entry, field) > part.low[field] || entries.high(entry, field) < part.high[field],
      ),
    );
  }

  /** Leaves out each entry that an earlier one hides within the region. */
  private visible(part: Part): number[] {
    const kept: number[] = [];
    for (const entry of part.list) {
      const hiders = Math.min(kept.length, MOST_HIDERS);
      let hider = 0;
      while (hider < hiders && !this.hides(kept[hider], entry, part)) hider++;
      this.steps += hider;
      if (hider === hiders) kept.push(entry);
    }
    this.spend(0, part.list.length);
    return kept;
  }

  private hides(first: number, second: number, region: Region): boolean {
    const { entries } = this;
    for (let field = 0; field < entries.ranges; field++) {
      const cut = field < FIELDS.length;
      const low = cut ? this.low(second, field, region) : entries.low(second, field);
      const high = cut ? this.high(second, field, region) : entries.high(second, field);
      if (entries.low(first, field) > low || entries.high(first, field) < high) return false;
    }
    return entries.flags(first) === 0 || entries.flags(first) === entries.flags(second);
  }
}
