/** The classifiers that exist only to be compared with. */

import { MAX_DAG_ENTRIES } from '../../compile/dag.js';
import type { Entries } from '../../compile/entries.js';
import { InputError } from '../../errors.js';
import { FAMILY, type Key } from '../../packet/key.js';
import type { Classifier } from '../classifier.js';
import type { BaselineName } from '../names.js';
import { BatchReorder } from './batch-reorder.js';
import { cutSplit } from './cutsplit.js';
import { effiCuts } from './efficuts.js';
import { Forest, type Tree } from './forest.js';
import { type AdjustingList, FrequencyCount, Transpose } from './heuristics.js';
import { hiCuts } from './hicuts.js';
import { hyperCuts } from './hypercuts.js';
import { TreeBuilder } from './tree-builder.js';

type Build = (entries: Entries, name: BaselineName) => Forest | AdjustingList;

const trees =
  (grow: (builder: TreeBuilder) => Tree[]): Build =>
  (entries, name) => {
    const builder = new TreeBuilder(entries, name);
    const grown = grow(builder);
    return new Forest(entries, grown, builder.bytes);
  };

const BUILDERS: Readonly<Record<BaselineName, Build>> = {
  hicuts: trees(hiCuts),
  hypercuts: trees(hyperCuts),
  efficuts: trees(effiCuts),
  cutsplit: trees(cutSplit),
  'frequency-count': (entries) => new FrequencyCount(entries),
  transpose: (entries) => new Transpose(entries),
  'batch-reorder': (entries, name) => {
    if (entries.count <= MAX_DAG_ENTRIES) return new BatchReorder(entries);
    throw new InputError(`${name} takes lists of up to ${MAX_DAG_ENTRIES.toLocaleString('en-US')} entries`);
  },
};

export class Baseline implements Classifier {
  private readonly families: readonly ReturnType<Build>[];
  /** The size of the lookup structure, without the entries themselves. */
  readonly structureBytes: number;
  readonly memoryBytes: number;

  /** `tables` are as `expandRules` gives them. */
  constructor(name: BaselineName, tables: readonly Entries[]) {
    this.families = tables.map((entries) => BUILDERS[name](entries, name));
    this.structureBytes = this.sum(({ structureBytes }) => structureBytes);
    this.memoryBytes = tables.reduce((sum, { rows }) => sum + rows.byteLength, this.structureBytes);
  }

  classify(key: Key): number {
    return this.families[key[FAMILY]].find(key);
  }

  get checks(): number {
    return this.sum(({ checks }) => checks);
  }

  get swaps(): number {
    return this.sum(({ swaps }) => swaps);
  }

  /** See `Forest`. */
  get checksToAnyMatch(): number {
    return this.sum((each) => (each instanceof Forest ? each.checksToAnyMatch : each.checks));
  }

  private sum(figure: (family: ReturnType<Build>) => number): number {
    return this.families.reduce((sum, family) => sum + figure(family), 0);
  }
}
