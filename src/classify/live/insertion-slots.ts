/** Finds the slots of a built index where a new entry must go, so that every matching key reaches it. */
import type { Entries } from '../../compile/entries.js';
import { placeOf } from '../hash.js';
import { cellCount, cutOf } from '../index/cut.js';
import { hashCells } from '../index/slots.js';
import { type IndexNode, NO_NODE } from '../layout.js';

const MOST_COPIES = 4;
/** Every packet that reaches a plain node walks its list, so that list counts as this many entries longer. */
const PLAIN_PENALTY = 16;

export interface InsertionSlots {
  /** The slots on the path and at its end, each with the key's bloom filter bit, as `placeOf` gives them. */
  readonly places: readonly { readonly node: number; readonly place: number }[];
  /** The longest list that the entry would join. */
  readonly cost: number;
}

export interface Index {
  readonly nodes: readonly IndexNode[];
  readonly root: number;
  lengthOf(list: number): number;
}

/** Undefined if the entry is too wide for every node. */
export function findInsertionSlots(index: Index, entries: Entries, entry: number): InsertionSlots | undefined {
  const inChain = (first: number, end: number, copies: number): InsertionSlots | undefined => {
    let best: InsertionSlots | undefined;
    for (let node = first; node !== end; node = index.nodes[node].rest) {
      const slots = inNode(node, copies);
      if (slots && (!best || slots.cost < best.cost)) best = slots;
    }
    return best;
  };

  const inNode = (node: number, copies: number): InsertionSlots | undefined => {
    const { masks, blooms, targets, rest, set } = index.nodes[node];
    const cut = cutOf(masks, entries.fields);
    const cells = cellCount(entries, entry, cut);
    if (set || cells > copies) return undefined;
    const hashes = new Uint32Array(cells);
    hashCells(entries, entry, cut, masks, hashes, 0);
    const places: InsertionSlots['places'][number][] = [];
    let cost = 0;
    for (const hash of hashes) {
      const place = placeOf(hash, targets.length);
      const target = targets[place >> 5];
      places.push({ node, place });
      if (blooms[place >> 5] === 0) continue;
      const inner = target < 0 ? inChain(~target, rest, copies / cells) : { places: [], cost: index.lengthOf(target) };
      if (!inner) return undefined;
      places.push(...inner.places);
      cost = Math.max(cost, inner.cost);
    }
    return { places, cost: masks.some((mask) => mask !== 0) ? cost : cost + PLAIN_PENALTY };
  };

  return inChain(index.root, NO_NODE, MOST_COPIES);
}
