/** Choosing what an index node hashes: how many leading bits of each field. */
import type { Entries } from '../../compile/entries.js';
import { FIELD_BITS, KEY_LENGTH, TRANSPORT } from '../../packet/key.js';

/** Costs are in units of one record check. Visiting a node or a list mostly costs a mispredicted branch. */
const NODE = 12;
const LIST = 6;
/** The assumed cost, from cache misses, of copying every entry once. */
const COPY = 2;
/** Larger sets are judged by a sample of this size. */
const SAMPLE = 2048;
const LENGTHS_TRIED = 8;

/** How the search estimates the cost of nodes that are not built yet. No one model suits every rule set. */
export interface CostModel {
  /** The cost of each halving of a slot's entries by further nodes. */
  readonly halving: number;
  /** Entries left to the next node count `restWeight * share ** restPower`, since other packets pay for them too. */
  readonly restWeight: number;
  readonly restPower: number;
}

/** For each field, how many low bits the node ignores. An entry lies in a cell for each value of the bits above. */
export type Cut = Uint8Array;

export function masksOf(cut: Cut): Uint32Array {
  const masks = new Uint32Array(KEY_LENGTH);
  cut.forEach((shift, field) => {
    masks[field] = 2 ** FIELD_BITS[field] - 2 ** shift;
  });
  return masks;
}

export function cutOf(masks: Uint32Array, fields: number): Cut {
  return new Uint8Array(fields).map((_, field) => Math.log2(2 ** FIELD_BITS[field] - masks[field]) + 0.5);
}

function span(low: number, high: number, shift: number): number {
  return shift === 32 ? 1 : (high >>> shift) - (low >>> shift) + 1;
}

export function cellCount(entries: Entries, entry: number, cut: Cut): number {
  let cells = 1;
  for (let field = 0; field < cut.length; field++) {
    cells *= span(entries.low(entry, field), entries.high(entry, field), cut[field]);
  }
  return cells;
}

/** Adds to the cut every bit that splits none of these entries. That makes cells smaller without copying any entry. */
export function sharpen(entries: Entries, set: Int32Array, cut: Cut): void {
  for (let field = 0; field < cut.length; field++) {
    if (field === TRANSPORT) continue;
    let differing = 0;
    for (let i = 0; i < set.length; i++) differing |= entries.low(set[i], field) ^ entries.high(set[i], field);
    cut[field] = Math.min(cut[field], 32 - Math.clz32(differing));
  }
}

/** A greedy search: add the field and length that lower the guessed cost most, until none does. */
export class CutSearch {
  private size = 0;
  private scale = 1;
  private mostCopies = 1;
  /** The sample's ranges, a field at a time. */
  private readonly lows: Uint32Array[];
  private readonly highs: Uint32Array[];
  /**
   * For each sampled entry under the current cut: the hash of its first cell, and its number of cells (0 if too many).
   */
  private readonly hashes = new Int32Array(SAMPLE);
  private readonly cells = new Int32Array(SAMPLE);
  private readonly buckets = new Int32Array(SAMPLE);
  private readonly counts = new Uint16Array(16 * SAMPLE);
  private readonly widths = new Int32Array(33);

  constructor(
    private readonly entries: Entries,
    private readonly model: CostModel,
  ) {
    const column = (): Uint32Array => new Uint32Array(Math.min(SAMPLE, entries.count));
    this.lows = Array.from({ length: entries.fields }, column);
    this.highs = Array.from({ length: entries.fields }, column);
  }

  /** Undefined if a plain list is as good. An entry in more than `mostCopies` cells is left to the next node. */
  choose(set: Int32Array, mostCopies: number): Cut | undefined {
    this.sample(set);
    this.mostCopies = mostCopies;
    const cut = Uint8Array.from(FIELD_BITS.slice(0, this.entries.fields));
    let candidates = this.lows.flatMap((_, field) => this.shiftsWorthTrying(field).map((shift) => ({ field, shift })));
    const plain = set.length;
    let cost = plain;
    for (;;) {
      let best: (typeof candidates)[number] | undefined;
      for (const candidate of candidates) {
        const trial = this.evaluate(candidate.field, candidate.shift);
        if (trial < cost - 0.05) [best, cost] = [candidate, trial];
      }
      if (!best) return cost < plain ? cut : undefined;
      const { field, shift } = best;
      cut[field] = shift;
      this.commit(field, shift);
      candidates = candidates.filter((candidate) => candidate.field !== field);
    }
  }

  /** The guessed cost of finding one of `size` entries, in a list or through more nodes. */
  private guess(size: number): number {
    return size <= NODE ? size : Math.min(size, NODE + this.model.halving * Math.log2(size));
  }

  private sample(set: Int32Array): void {
    const size = Math.min(SAMPLE, set.length);
    this.size = size;
    this.scale = set.length / size;
    for (let i = 0; i < size; i++) {
      // Take one entry from each stretch, at a varying offset, because the entries of a rule repeat periodically.
      const entry = set[Math.floor(i * this.scale + ((i * Math.SQRT2) % 1) * (this.scale - 1))];
      for (let field = 0; field < this.lows.length; field++) {
        this.lows[field][i] = this.entries.low(entry, field);
        this.highs[field][i] = this.entries.high(entry, field);
      }
    }
    this.hashes.fill(0, 0, size);
    this.cells.fill(1, 0, size);
  }

  /** The widths of the entries' own ranges in this field: the widest, and the others at even shares of the entries. */
  private shiftsWorthTrying(field: number): number[] {
    const { size, widths } = this;
    const [lows, highs] = [this.lows[field], this.highs[field]];
    widths.fill(0);
    let differing = 0;
    for (let i = 0; i < size; i++) {
      widths[32 - Math.clz32(highs[i] - lows[i])]++;
      differing |= (lows[i] ^ lows[0]) | (highs[i] ^ highs[0]);
    }
    if (differing === 0 || field === TRANSPORT) return [];
    const narrow = size - widths[FIELD_BITS[field]];
    const shifts: number[] = [];
    let passed = 0;
    for (let shift = FIELD_BITS[field] - 1, due = 0; shift >= 0; shift--) {
      passed += widths[shift];
      if (widths[shift] === 0 || passed <= due) continue;
      shifts.push(shift);
      due = Math.max(passed, Math.min(4 * passed, passed + narrow / LENGTHS_TRIED));
    }
    return shifts;
  }

  private evaluate(field: number, shift: number): number {
    const { size, scale, hashes, cells, buckets, counts, mostCopies } = this;
    const [lows, highs] = [this.lows[field], this.highs[field]];
    const discarded = Math.clz32(size) - 3;
    let fitting = 0;
    let members = 0;
    for (let i = 0; i < size; i++) {
      const copies = cells[i] * span(lows[i], highs[i], shift);
      if (copies === 0 || copies > mostCopies) continue;
      const bucket = mix(hashes[i], lows[i] >>> shift) >>> discarded;
      counts[bucket]++;
      buckets[fitting++] = bucket;
      members += copies;
    }
    let inside = 0;
    let remaining = 0;
    for (let i = 0; i < fitting; i++) {
      const count = counts[buckets[i]];
      if (count === 0) continue;
      counts[buckets[i]] = 0;
      inside += count * this.guess(1 + (count - 1) * scale);
      remaining += count * count;
    }
    const rest = size - fitting;
    // A node that keeps nearly all entries together gains nothing.
    if (remaining / size + rest > 0.9 * size) return Number.POSITIVE_INFINITY;
    const { restWeight, restPower } = this.model;
    const restCost = restWeight * (rest / size) ** restPower * (LIST + this.guess(rest * scale));
    return NODE + (inside + COPY * (members - fitting)) / size + restCost;
  }

  private commit(field: number, shift: number): void {
    const [lows, highs] = [this.lows[field], this.highs[field]];
    for (let i = 0; i < this.size; i++) {
      const copies = this.cells[i] * span(lows[i], highs[i], shift);
      this.cells[i] = copies > this.mostCopies ? 0 : copies;
      this.hashes[i] = mix(this.hashes[i], lows[i] >>> shift);
    }
  }
}

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return Math.imul(product ^ (product >>> 15), 0x85ebca6b);
}
