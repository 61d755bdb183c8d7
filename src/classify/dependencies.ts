/** The paper's two ways to find a direct dependency. They give the same answer. */
import { buildDag, type Dag } from '../compile/dag.js';
import type { Layout } from './layout.js';
import type { Dependencies } from './mrf.js';

/** Compares the node with those in front of it, and stores nothing. */
export class MemorylessDependencies implements Dependencies {
  readonly memoryBytes: number = 0;
  readonly pointers: number = 0;

  constructor(private readonly layout: Layout) {}

  directDependency(order: Int32Array, head: number, position: number): number {
    const { entries, entryOf } = this.layout;
    const entry = entryOf[order[position]];
    let before = position - 1;
    while (before >= head && !entries.overlap(entry, entryOf[order[before]])) before--;
    return before;
  }
}

/**
 * Looks the node up in the precomputed DAG of a single list, where members and entries have the same numbers. The
 * transitive reduction is enough: a dependency that it omits always stands further forward than one that it keeps.
 */
export class DagDependencies extends MemorylessDependencies {
  override readonly memoryBytes: number;
  override readonly pointers: number;
  private readonly dag: Dag;
  private readonly isDependency: Uint8Array;

  constructor(layout: Layout) {
    super(layout);
    this.dag = buildDag(layout.entries);
    this.isDependency = new Uint8Array(layout.entries.count);
    this.pointers = layout.entries.count + this.dag.edges.length;
    this.memoryBytes = this.dag.start.byteLength + this.dag.edges.byteLength + 2 * layout.entries.count;
  }

  override directDependency(order: Int32Array, head: number, position: number): number {
    const { dag, isDependency } = this;
    const node = order[position];
    if (dag.dense[node]) return super.directDependency(order, head, position);
    const first = dag.start[node];
    const end = dag.start[node + 1];
    if (first === end) return head - 1;
    for (let edge = first; edge < end; edge++) isDependency[dag.edges[edge]] = 1;
    let before = position - 1;
    while (before >= head && !isDependency[order[before]]) before--;
    for (let edge = first; edge < end; edge++) isDependency[dag.edges[edge]] = 0;
    return before;
  }
}
