/** The list heuristics that the paper discusses. Like MRF, none moves an entry past one that it overlaps. */
import type { Entries } from '../../compile/entries.js';
import type { Key } from '../../packet/key.js';
import { POINTER_BYTES } from './tree-builder.js';

const COUNT_BYTES = 4;

export abstract class AdjustingList {
  checks = 0;
  swaps = 0;
  readonly order: Int32Array;
  abstract readonly structureBytes: number;

  constructor(protected readonly entries: Entries) {
    this.order = new Int32Array(entries.count).map((_, entry) => entry);
  }

  find(key: Key): number {
    const { entries, order } = this;
    let position = 0;
    while (position < order.length && !entries.matches(order[position], key)) position++;
    this.checks += Math.min(position + 1, order.length);
    if (position === order.length) return 0;
    const rule = entries.rule(order[position]);
    this.adjust(position);
    return rule;
  }

  protected abstract adjust(position: number): void;

  /** Exchanges an entry with the one in front, unless they overlap. */
  protected advance(position: number): boolean {
    const { order } = this;
    const entry = order[position];
    if (position === 0 || this.entries.overlap(order[position - 1], entry)) return false;
    order[position] = order[position - 1];
    order[position - 1] = entry;
    this.swaps++;
    return true;
  }
}

/** A hit moves its entry one place forward. */
export class Transpose extends AdjustingList {
  readonly structureBytes = POINTER_BYTES * this.order.length;

  protected adjust(position: number): void {
    this.advance(position);
  }
}

/** The local search of Zhao and others (2004): neighbours change places while the one behind has more hits. */
export class FrequencyCount extends AdjustingList {
  readonly structureBytes = (POINTER_BYTES + COUNT_BYTES) * this.order.length;
  private readonly hits = new Float64Array(this.order.length);
  private readonly unsettled: number[] = [];

  protected adjust(hit: number): void {
    const { order, hits, unsettled } = this;
    hits[order[hit]]++;
    for (let position: number | undefined = hit; position !== undefined; position = unsettled.pop()) {
      const inverted = position > 0 && position < order.length && hits[order[position]] > hits[order[position - 1]];
      // An exchange makes two new pairs of neighbours.
      if (inverted && this.advance(position)) unsettled.push(position + 1, position - 1);
    }
  }
}
