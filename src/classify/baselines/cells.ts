/** Cutting a part into equal cells, and making a node of them. */
import type { Axis, Tree } from './forest.js';
import { AXIS_BYTES, NODE_BYTES, type Part, POINTER_BYTES, type TreeBuilder } from './tree-builder.js';

/** One or more cells that share a child. The region is the box around them. */
export interface Group extends Part {
  readonly cells: readonly number[];
}

export function span(part: Part, field: number): number {
  return part.high[field] - part.low[field] + 1;
}

export function axisOf(part: Part, field: number, cuts: number): Axis {
  const width = Math.ceil(span(part, field) / cuts);
  return { field, low: part.low[field], width, count: Math.ceil(span(part, field) / width) };
}

/** Counts the entries that a cut would put in all cells together, and in the fullest cell. */
export function weigh(
  builder: TreeBuilder,
  part: Part,
  { field, low, width, count }: Axis,
): { total: number; largest: number } {
  builder.spend(0, part.list.length + count);
  const changes = new Int32Array(count + 1);
  for (const entry of part.list) {
    changes[Math.floor((builder.low(entry, field, part) - low) / width)]++;
    changes[Math.floor((builder.high(entry, field, part) - low) / width) + 1]--;
  }
  let [held, total, largest] = [0, 0, 0];
  for (const change of changes) {
    held += change;
    total += held;
    largest = Math.max(largest, held);
  }
  return { total, largest };
}

/** A group for each cell, in the order of a node's children. */
export function cutIntoCells(builder: TreeBuilder, part: Part, axes: readonly Axis[]): Group[] {
  let parts: Part[] = [{ ...part, depth: part.depth + 1 }];
  for (const axis of axes) parts = parts.flatMap((each) => slice(builder, each, axis));
  return parts.map((each, cell) => ({ ...each, cells: [cell] }));
}

function slice(builder: TreeBuilder, part: Part, { field, low, width, count }: Axis): Part[] {
  const lists = Array.from({ length: count }, (): number[] => []);
  for (const entry of part.list) {
    const first = Math.floor((builder.low(entry, field, part) - low) / width);
    const last = Math.floor((builder.high(entry, field, part) - low) / width);
    builder.spend(0, 4 * (last - first + 1));
    for (let index = first; index <= last; index++) lists[index].push(entry);
  }
  builder.spend(0, 64 * count);
  return lists.map((list, index) => ({
    list,
    low: part.low.with(field, low + index * width),
    high: part.high.with(field, Math.min(part.high[field], low + (index + 1) * width - 1)),
    depth: part.depth,
  }));
}

export function unite(groups: readonly Group[], list: readonly number[]): Group {
  const [{ low, high, depth }] = groups;
  return {
    list,
    low: low.map((end, field) => groups.reduce((least, group) => Math.min(least, group.low[field]), end)),
    high: high.map((end, field) => groups.reduce((most, group) => Math.max(most, group.high[field]), end)),
    depth,
    cells: groups.flatMap(({ cells }) => cells),
  };
}

/** A child with its parent's entries and region would be cut the same way for ever. */
export function isSmaller(child: Part, parent: Part): boolean {
  return child.list.length < parent.list.length || child.low.some((_, at) => span(child, at) < span(parent, at));
}

/** Node merging: cells with the same entries share one child. */
export function mergeAlike(groups: readonly Group[], parent: Part): Group[] {
  const alike = new Map<string, Group[]>();
  for (const group of groups) {
    const name = group.list.join();
    if (!alike.get(name)?.push(group)) alike.set(name, [group]);
  }
  return [...alike.values()].flatMap((same) => {
    const merged = same.length === 1 ? same[0] : unite(same, same[0].list);
    return isSmaller(merged, parent) ? [merged] : same;
  });
}

export function cutNode(
  builder: TreeBuilder,
  axes: readonly Axis[],
  groups: readonly Group[],
  grow: (part: Part) => Tree,
  { common = [], pointers }: { readonly common?: readonly number[]; readonly pointers?: number } = {},
): Tree {
  const children = new Array<Tree>(axes.reduce((product, { count }) => product * count, 1)).fill(undefined);
  builder.spend(
    NODE_BYTES + AXIS_BYTES * axes.length + POINTER_BYTES * ((pointers ?? children.length) + common.length),
    0,
  );
  for (const group of groups) {
    const child = grow(group);
    for (const cell of group.cells) children[cell] = child;
  }
  return { kind: 'cut', axes, children, common };
}
