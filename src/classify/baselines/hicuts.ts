/** HiCuts (Gupta and McKeown, 1999): each node cuts one field into equal cells. */
import { axisOf, cutIntoCells, cutNode, mergeAlike, span, weigh } from './cells.js';
import type { Axis, Tree } from './forest.js';
import type { Part, TreeBuilder } from './tree-builder.js';

/** The publications' binth and spfac, at the values of the paper's evaluation. */
export const LEAF_SIZE = 16;
export const SPACE_FACTOR = 8;

export function hiCuts(builder: TreeBuilder): Tree[] {
  const grow = (whole: Part): Tree =>
    builder.grow(whole, LEAF_SIZE, (part) => {
      // HiCuts offers several ways to pick a field. We use the first: the field whose largest child is smallest.
      const [best] = builder
        .divisibleFields(part)
        .map((field) => finestCut(builder, part, field))
        .map((axis) => ({ axis, ...weigh(builder, part, axis) }))
        .sort((a, b) => a.largest - b.largest || a.total / a.axis.count - b.total / b.axis.count);
      return best && cutNode(builder, [best.axis], mergeAlike(cutIntoCells(builder, part, [best.axis]), part), grow);
    });
  return [grow(builder.root())];
}

/** Doubles the cuts while the children's entries and pointers stay within the space measure. */
function finestCut(builder: TreeBuilder, part: Part, field: number): Axis {
  let cuts = 2;
  for (; cuts < span(part, field); cuts *= 2) {
    const finer = axisOf(part, field, 2 * cuts);
    if (weigh(builder, part, finer).total + finer.count > SPACE_FACTOR * part.list.length) break;
  }
  return axisOf(part, field, cuts);
}
