/** HyperSplit (Qi, Xu, Yang, Xue and Li, 2009): each node splits one field in two, at the end of some range. */
import type { Tree } from './forest.js';
import { NODE_BYTES, type Part, POINTER_BYTES, type TreeBuilder } from './tree-builder.js';

interface Split {
  readonly field: number;
  /** The last value of the lower side. */
  readonly point: number;
  /** The mean number of entries that cover a segment. Segments lie between the ends of the entries' ranges. */
  readonly meanWeight: number;
}

export function hyperSplit(builder: TreeBuilder, whole: Part, leafSize: number): Tree {
  return builder.grow(whole, leafSize, (part) => {
    const splits = builder.divisibleFields(part).map((field) => balancedSplit(builder, part, field));
    if (splits.length === 0) return undefined;
    const [{ field, point }] = splits.sort((a, b) => a.meanWeight - b.meanWeight);
    const { list, low, high } = part;
    const side = (change: Partial<Part>): Tree =>
      hyperSplit(builder, { ...part, ...change, depth: part.depth + 1 }, leafSize);
    const below = list.filter((entry) => builder.entries.low(entry, field) <= point);
    const above = list.filter((entry) => builder.entries.high(entry, field) > point);
    builder.spend(NODE_BYTES + POINTER_BYTES, 0);
    const sides = [
      side({ list: below, high: high.with(field, point) }),
      side({ list: above, low: low.with(field, point + 1) }),
    ] as const;
    return { kind: 'split', field, point, sides };
  });
}

/** The "weighted segment-balanced" strategy: half of the segments' weight lies on each side. */
function balancedSplit(builder: TreeBuilder, part: Part, field: number): Split {
  builder.spend(0, 32 * part.list.length);
  const changes = new Map([[part.low[field], 0]]);
  for (const entry of part.list) {
    const [start, end] = [builder.low(entry, field, part), builder.high(entry, field, part) + 1];
    changes.set(start, (changes.get(start) ?? 0) + 1);
    if (end <= part.high[field]) changes.set(end, (changes.get(end) ?? 0) - 1);
  }
  const starts = Float64Array.from(changes.keys()).sort();
  let [weight, total] = [0, 0];
  const sums = starts.map((start) => {
    weight += changes.get(start) ?? 0;
    total += weight;
    return total;
  });
  const lastBelow = Math.min(
    sums.findIndex((sum) => 2 * sum >= total),
    starts.length - 2,
  );
  return { field, point: starts[lastBelow + 1] - 1, meanWeight: total / starts.length };
}
