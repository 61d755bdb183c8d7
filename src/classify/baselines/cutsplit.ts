/** CutSplit (Li, Li, Li and Xie, 2018): subsets by small addresses, fixed cuts of those, and then HyperSplit. */
import { DADDR, SADDR } from '../../packet/key.js';
import { axisOf, cutIntoCells, cutNode, span } from './cells.js';
import type { Tree } from './forest.js';
import { hyperSplit } from './hypersplit.js';
import type { Part, Site } from './site.js';

const LEAF_SIZE = 8;
/** A range of at most this many addresses is small. Cutting stops at cells of this size, so it copies next to none. */
const THRESHOLD = 2 ** 16;
/** Of one node: 64 cuts of one field, or 8 of each of two. */
const CELLS = 64;

export function cutSplit(site: Site): Tree[] {
  const { entries } = site;
  const smallFields = (entry: number): string =>
    [SADDR, DADDR].filter((field) => entries.high(entry, field) - entries.low(entry, field) < THRESHOLD).join();
  const { list } = site.root();
  return [[SADDR, DADDR], [SADDR], [DADDR], []].map((fields) =>
    fixedCuts(site, site.root(list.filter((entry) => smallFields(entry) === fields.join())), fields),
  );
}

function fixedCuts(site: Site, whole: Part, fields: readonly number[]): Tree {
  if (fields.every((field) => span(whole, field) <= THRESHOLD)) return hyperSplit(site, whole, LEAF_SIZE);
  return site.grow(whole, LEAF_SIZE, (part) => {
    const cuts = Math.round(CELLS ** (1 / fields.length));
    const axes = fields.map((field) => axisOf(part, field, Math.min(cuts, span(part, field) / THRESHOLD)));
    return cutNode(site, axes, cutIntoCells(site, part, axes), (cell) => fixedCuts(site, cell, fields));
  });
}
