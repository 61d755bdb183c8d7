/**
 * EffiCuts (Vamanan, Voskuilen and Vijaykumar, 2010): HyperCuts on separable subsets, with equi-dense cuts.
 * Its node co-location is how we count anyway: a node is one visit.
 */
import { DADDR, FIELD_BITS, SADDR } from '../../packet/key.js';
import { cutIntoCells, cutNode, type Group, isSmaller, mergeAlike, unite } from './cells.js';
import type { Axis, Tree } from './forest.js';
import { LEAF_SIZE } from './hicuts.js';
import { chooseAxes, compact } from './hypercuts.js';
import { FIELDS, type Part, type TreeBuilder } from './tree-builder.js';

/** The share of a field above which a range is large. */
const LARGE = { address: 0.05, other: 0.5 };
/** A node with more unequal children than this would be slow to search, and keeps its equal cuts. */
const MAX_CUTS = 8;

export function effiCuts(builder: TreeBuilder): Tree[] {
  const grow = (whole: Part): Tree =>
    builder.grow(whole, LEAF_SIZE, (loose) => {
      const part = compact(builder, loose);
      const axes = chooseAxes(builder, part);
      if (axes.length === 0) return undefined;
      const cells = cutIntoCells(builder, part, axes);
      const fused = fuse(builder, cells, axes, part);
      // An unequal cut stores each child's first cell beside its pointer, in half a pointer's room.
      if (fused.length <= MAX_CUTS) return cutNode(builder, axes, fused, grow, { pointers: 1.5 * fused.length });
      return cutNode(builder, axes, mergeAlike(fused, part), grow);
    });
  return mergeSelectively(separate(builder)).map((list) => grow(builder.root(list)));
}

const countBits = (bits: number): number => FIELDS.filter((field) => (bits >> field) & 1).length;

/** Groups entries by the set of fields in which they are large. Those with at most one large field share group 0. */
function separate({ entries }: TreeBuilder): Map<number, number[]> {
  const subsets = new Map<number, number[]>();
  for (let entry = 0; entry < entries.count; entry++) {
    let large = 0;
    for (const field of FIELDS) {
      const share = (entries.high(entry, field) - entries.low(entry, field) + 1) / 2 ** FIELD_BITS[field];
      if (share >= (field === SADDR || field === DADDR ? LARGE.address : LARGE.other)) large |= 1 << field;
    }
    if (countBits(large) === 1) large = 0;
    if (!subsets.get(large)?.push(entry)) subsets.set(large, [entry]);
  }
  return subsets;
}

/** Joins a subset with at most one other, of the next category, which mixes large and small in only one field. */
function mergeSelectively(subsets: Map<number, number[]>): number[][] {
  const merged: number[][] = [];
  for (const large of [...subsets.keys()].sort((a, b) => countBits(b) - countBits(a) || a - b)) {
    const list = subsets.get(large);
    if (!list) continue;
    subsets.delete(large);
    const neighbours = countBits(large) === 2 ? [0] : FIELDS.map((field) => large & ~(1 << field));
    const partner = neighbours.find((other) => subsets.has(other)) ?? large;
    merged.push(union(list, subsets.get(partner) ?? []));
    subsets.delete(partner);
  }
  // The narrowest entries first, as the first match is most often among them.
  return merged.reverse();
}

function union(a: readonly number[], b: readonly number[]): number[] {
  if (a.length === 0 || b.length === 0) return [...a, ...b];
  return [...new Set([...a, ...b])].sort((first, second) => first - second);
}

/** Fuses neighbours along each axis in turn, by the publication's "moderate" heuristic. */
function fuse(builder: TreeBuilder, cells: readonly Group[], axes: readonly Axis[], parent: Part): Group[] {
  const fullest = cells.reduce((most, { list }) => Math.max(most, list.length), 0);
  const fused = (a: Group, b: Group): Group | undefined => {
    const sum = a.list.length + b.list.length;
    builder.spend(0, 8 * sum);
    const list = union(a.list, b.list);
    const pays = list.length <= LEAF_SIZE || (list.length < sum && list.length < fullest);
    const both = pays ? unite([a, b], list) : undefined;
    return both && isSmaller(both, parent) ? both : undefined;
  };
  let groups = [...cells];
  for (const { field } of axes) {
    const rows = new Map<string, Group[]>();
    for (const group of groups.sort((a, b) => a.low[field] - b.low[field])) {
      const name = `${group.low.with(field, 0)} ${group.high.with(field, 0)}`;
      const row = rows.get(name) ?? [];
      const last = row.at(-1);
      const both = last && last.high[field] + 1 === group.low[field] ? fused(last, group) : undefined;
      if (both) row[row.length - 1] = both;
      else row.push(group);
      rows.set(name, row);
    }
    groups = [...rows.values()].flat();
  }
  return groups;
}
