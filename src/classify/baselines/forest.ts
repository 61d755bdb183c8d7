/** Decision trees, and the lookup that all four tree baselines share. */
import type { Entries } from '../../compile/entries.js';
import type { Key } from '../../packet/key.js';

/** Equal cuts of one field. */
export interface Axis {
  readonly field: number;
  readonly low: number;
  readonly width: number;
  readonly count: number;
}

/** Undefined where no entry can match. Lists of entries are in file order. */
export type Tree =
  | undefined
  | { readonly kind: 'leaf'; readonly list: readonly number[] }
  | { readonly kind: 'split'; readonly field: number; readonly point: number; readonly sides: readonly [Tree, Tree] }
  | {
      readonly kind: 'cut';
      readonly axes: readonly Axis[];
      /** The last axis varies fastest. */
      readonly children: readonly Tree[];
      /** Entries that would be in every child, and are kept here instead. */
      readonly common: readonly number[];
    };

/** One family's trees. Every tree is searched, since any may hold the first match. */
export class Forest {
  /** Inner nodes and entries visited. */
  checks = 0;
  /** What `checks` would be if each lookup stopped at the first tree with any match, which can give a wrong verdict. */
  checksToAnyMatch = 0;
  readonly swaps = 0;
  private best = 0;

  constructor(
    private readonly entries: Entries,
    private readonly trees: readonly Tree[],
    readonly structureBytes: number,
  ) {}

  find(key: Key): number {
    const { entries } = this;
    this.best = entries.count;
    for (const tree of this.trees) {
      const [before, searching] = [this.checks, this.best === entries.count];
      this.search(tree, key);
      if (searching) this.checksToAnyMatch += this.checks - before;
    }
    return this.best < entries.count ? entries.rule(this.best) : 0;
  }

  private search(tree: Tree, key: Key): void {
    if (tree === undefined) return;
    if (tree.kind === 'leaf') {
      this.scan(tree.list, key);
      return;
    }
    this.checks++;
    if (tree.kind === 'split') {
      this.search(tree.sides[key[tree.field] <= tree.point ? 0 : 1], key);
      return;
    }
    const cell = cellOf(tree.axes, key);
    if (cell < 0) return;
    this.search(tree.children[cell], key);
    this.scan(tree.common, key);
  }

  private scan(list: readonly number[], key: Key): void {
    for (const entry of list) {
      this.checks++;
      if (entry < this.best && this.entries.matches(entry, key)) this.best = entry;
      if (entry >= this.best) return;
    }
  }
}

/** The key's cell. It is negative for a key outside the region, which happens where the region was shrunk to fit. */
function cellOf(axes: readonly Axis[], key: Key): number {
  let cell = 0;
  for (const { field, low, width, count } of axes) {
    const index = Math.floor((key[field] - low) / width);
    if (index < 0 || index >= count) return -1;
    cell = cell * count + index;
  }
  return cell;
}
