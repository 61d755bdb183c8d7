/** HyperCuts (Singh, Baboescu, Varghese and Wang, 2003): each node cuts several fields at once. */
import { axisOf, cutIntoCells, cutNode, mergeAlike, span, weigh } from './cells.js';
import type { Axis, Tree } from './forest.js';
import { LEAF_SIZE, SPACE_FACTOR } from './hicuts.js';
import type { Part, TreeBuilder } from './tree-builder.js';

/** The publication stops doubling when a child's load shows "no significant change". This is our reading of that. */
const SIGNIFICANT = 0.9;

/** With all four refinements: node merging, rule overlap, region compaction, and pushing common rules upwards. */
export function hyperCuts(builder: TreeBuilder): Tree[] {
  const grow = (whole: Part): Tree =>
    builder.grow(whole, LEAF_SIZE, (loose) => {
      const part = compact(builder, loose);
      const axes = chooseAxes(builder, part);
      if (axes.length === 0) return undefined;
      const everywhere = (entry: number): boolean =>
        axes.every(
          ({ field, low, width, count }) =>
            builder.low(entry, field, part) < low + width &&
            builder.high(entry, field, part) >= low + (count - 1) * width,
        );
      const rest = { ...part, list: part.list.filter((entry) => !everywhere(entry)) };
      const groups = mergeAlike(cutIntoCells(builder, rest, axes), part);
      return cutNode(builder, axes, groups, grow, { common: part.list.filter(everywhere) });
    });
  return [grow(builder.root())];
}

/** Shrinks the region to the box around its entries. */
export function compact(builder: TreeBuilder, part: Part): Part {
  const { list } = part;
  return {
    ...part,
    low: part.high.map((end, at) => list.reduce((least, entry) => Math.min(least, builder.low(entry, at, part)), end)),
    high: part.low.map((end, at) => list.reduce((most, entry) => Math.max(most, builder.high(entry, at, part)), end)),
  };
}

/** The fields with at least the mean number of distinct ranges, cut into at most spfac·√N cells together. */
export function chooseAxes(builder: TreeBuilder, part: Part): Axis[] {
  const fields = builder.divisibleFields(part);
  const distinct = fields.map((field) => distinctRanges(builder, part, field));
  const mean = distinct.reduce((sum, count) => sum + count, 0) / fields.length;
  const chosen = fields.filter((_, index) => distinct[index] >= mean);
  const limit = SPACE_FACTOR * Math.sqrt(part.list.length);
  const cuts = chosen.map((field) => usefulCuts(builder, part, field, limit));
  while (cuts.reduce((product, count) => product * count, 1) > limit) cuts[cuts.indexOf(Math.max(...cuts))] /= 2;
  return chosen.map((field, index) => axisOf(part, field, cuts[index])).filter(({ count }) => count > 1);
}

function distinctRanges(builder: TreeBuilder, part: Part, field: number): number {
  builder.spend(0, 16 * part.list.length);
  return new Set(part.list.map((entry) => `${builder.low(entry, field, part)}-${builder.high(entry, field, part)}`))
    .size;
}

function usefulCuts(builder: TreeBuilder, part: Part, field: number, limit: number): number {
  const meanLoad = (cuts: number): number => {
    const axis = axisOf(part, field, cuts);
    return weigh(builder, part, axis).total / axis.count;
  };
  let cuts = 2;
  for (let load = meanLoad(cuts); 2 * cuts <= Math.min(limit, span(part, field)); cuts *= 2) {
    const finer = meanLoad(2 * cuts);
    if (finer > SIGNIFICANT * load) break;
    load = finer;
  }
  return cuts;
}
