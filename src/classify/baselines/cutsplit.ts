/** CutSplit (Li, Li, Li and Xie, 2018): subsets by small addresses, fixed cuts of those, and then HyperSplit. */
import { DADDR, SADDR } from '../../packet/key.js';
import { axisOf, cutIntoCells, cutNode, span } from './cells.js';
import type { Tree } from './forest.js';
import { hyperSplit } from './hypersplit.js';
import type { Part, TreeBuilder } from './tree-builder.js';

const LEAF_SIZE = 8;
/** An address range up to this size counts as small. Cutting stops at cells of this size, so few entries are copied. */
const THRESHOLD = 2 ** 16;
/** The most cells in one node: 64 cuts of one field, or 8 cuts of each of two. */
const CELLS = 64;

export function cutSplit(builder: TreeBuilder): Tree[] {
  const { entries } = builder;
  const smallFields = (entry: number): string =>
    [SADDR, DADDR].filter((field) => entries.high(entry, field) - entries.low(entry, field) < THRESHOLD).join();
  const { list } = builder.root();
  return [[SADDR, DADDR], [SADDR], [DADDR], []].map((fields) =>
    fixedCuts(builder, builder.root(list.filter((entry) => smallFields(entry) === fields.join())), fields),
  );
}

function fixedCuts(builder: TreeBuilder, whole: Part, fields: readonly number[]): Tree {
  if (fields.every((field) => span(whole, field) <= THRESHOLD)) return hyperSplit(builder, whole, LEAF_SIZE);
  return builder.grow(whole, LEAF_SIZE, (part) => {
    const cuts = Math.round(CELLS ** (1 / fields.length));
    const axes = fields.map((field) => axisOf(part, field, Math.min(cuts, span(part, field) / THRESHOLD)));
    return cutNode(builder, axes, cutIntoCells(builder, part, axes), (cell) => fixedCuts(builder, cell, fields));
  });
}
