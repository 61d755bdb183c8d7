/** Dynamic Rule Reordering (Hamed and Al-Shaer, 2006): the heaviest entry next, behind all that it depends on. */
import { buildDag } from '../../compile/dag.js';
import { AdjustingList } from './heuristics.js';

/** Hits between two rebuilds, or as many as there are entries. */
const LEAST_BATCH = 1000;
/** A weight mixes frequency with recency: each rebuild multiplies the weight of earlier hits by this. */
const FADING = 0.5;

export class BatchReorder extends AdjustingList {
  private readonly dag = buildDag(this.entries);
  /** A pointer and a weight for each entry, and a pointer for each dependency. */
  readonly structureBytes = 8 * this.order.length + 4 * this.dag.edges.length;
  private readonly weights = new Float64Array(this.order.length);
  private hits = 0;

  protected adjust(position: number): void {
    const { order, weights } = this;
    weights[order[position]]++;
    if (++this.hits % Math.max(LEAST_BATCH, order.length) !== 0) return;

    const placed = new Uint8Array(order.length);
    const heaviestFirst = [...order].sort((a, b) => weights[b] - weights[a]);
    const rebuilt = heaviestFirst.flatMap((entry) => this.withDependencies(entry, placed));
    this.swaps += distance(order, rebuilt);
    order.set(rebuilt);
    for (let entry = 0; entry < weights.length; entry++) weights[entry] *= FADING;
  }

  /** The entry and its dependencies that are not yet placed. They come in file order, which is always legal. */
  private withDependencies(heavy: number, placed: Uint8Array): number[] {
    const { start, edges, dense } = this.dag;
    const found: number[] = [];
    const take = (entry: number): void => {
      if (!placed[entry]) found.push(entry);
      placed[entry] = 1;
    };
    take(heavy);
    for (const entry of found) {
      for (let edge = start[entry]; edge < start[entry + 1]; edge++) take(edges[edge]);
      for (let earlier = 0; dense[entry] && earlier < entry; earlier++) {
        if (!placed[earlier] && this.entries.overlap(entry, earlier)) take(earlier);
      }
    }
    return found.sort((a, b) => a - b);
  }
}

/** Counts the transpositions between two orders, which is the number of inverted pairs, with a Fenwick tree. */
function distance(before: Int32Array, after: readonly number[]): number {
  const placeOf = new Int32Array(before.length);
  before.forEach((entry, position) => {
    placeOf[entry] = position + 1;
  });
  const seen = new Int32Array(before.length + 1);
  let inversions = 0;
  after.forEach((entry, count) => {
    inversions += count;
    for (let at = placeOf[entry]; at > 0; at -= at & -at) inversions -= seen[at];
    for (let at = placeOf[entry]; at < seen.length; at += at & -at) seen[at]++;
  });
  return inversions;
}
