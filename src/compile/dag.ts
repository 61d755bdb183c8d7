import type { Entries } from './entries.js';

/** Building the DAG compares all pairs and keeps a bit for each, so it is for lists up to this long. */
export const MAX_DAG_ENTRIES = 32_768;

/**
 * Two groups of rules that all overlap each other have quadratically many edges, even after reduction. So an entry with
 * more dependencies than this stores none. With so many, one is always nearby, and comparing finds it quickly.
 */
const MAX_STORED = 64;

/** The transitive reduction of "overlaps an earlier entry". */
export interface Dag {
  /** Entry n depends on `edges[start[n]]` up to `edges[start[n + 1]]`. */
  readonly start: Uint32Array;
  readonly edges: Uint16Array;
  /** 1 for an entry whose edges were too many to store. */
  readonly dense: Uint8Array;
}

export function buildDag(entries: Entries): Dag {
  const { count } = entries;
  const start = new Uint32Array(count + 1);
  const dense = new Uint8Array(count);
  const edges: number[] = [];
  const ancestors: Int32Array[] = [];
  for (let entry = 0; entry < count; entry++) {
    const own = new Int32Array((entry >> 5) + 1);
    let found = 0;
    // Go from the latest entry backwards, so that any indirect dependency is marked before the loop reaches it.
    for (let earlier = entry - 1; earlier >= 0; earlier--) {
      if (own[earlier >> 5] & (1 << earlier) || !entries.overlap(entry, earlier)) continue;
      if (++found > MAX_STORED) break;
      edges.push(earlier);
      inherit(own, earlier, ancestors[earlier]);
    }
    if (found > MAX_STORED) {
      // Its ancestors stay incomplete. That can leave a redundant edge in a later entry, but never lose a needed one.
      dense[entry] = 1;
      edges.length = start[entry];
    }
    ancestors.push(own);
    start[entry + 1] = edges.length;
  }
  return { start, edges: Uint16Array.from(edges), dense };
}

/** Adds a dependency and its own ancestors to a set of ancestors, which has a bit for each. */
function inherit(own: Int32Array, dependency: number, inherited: Int32Array): void {
  for (let word = 0; word < inherited.length; word++) own[word] |= inherited[word];
  own[dependency >> 5] |= 1 << dependency;
}

/** The paper's measures of the whole DAG, without reduction. */
export interface DagStatistics {
  /** Edges on the longest path. */
  readonly maxDepth: number;
  /** Earlier entries that an entry overlaps. */
  readonly meanDegree: number;
  /** Entries that must stand in front of an entry, directly or not. */
  readonly meanAncestors: number;
}

/** Over the entries of all the tables, each of at most `MAX_DAG_ENTRIES`. */
export function dagStatistics(tables: readonly Entries[]): DagStatistics {
  let [maxDepth, edges, ancestry, nodes] = [0, 0, 0, 0];
  for (const entries of tables) {
    const depths = new Int32Array(entries.count);
    const ancestors: Int32Array[] = [];
    for (let entry = 0; entry < entries.count; entry++, nodes++) {
      const own = new Int32Array((entry >> 5) + 1);
      for (let earlier = entry - 1; earlier >= 0; earlier--) {
        const known = own[earlier >> 5] & (1 << earlier);
        if (entries.overlap(entry, earlier)) edges++;
        else if (!known) continue;
        ancestry++;
        if (known) continue;
        depths[entry] = Math.max(depths[entry], depths[earlier] + 1);
        inherit(own, earlier, ancestors[earlier]);
      }
      ancestors.push(own);
      maxDepth = Math.max(maxDepth, depths[entry]);
    }
  }
  return { maxDepth, meanDegree: edges / Math.max(1, nodes), meanAncestors: ancestry / Math.max(1, nodes) };
}
