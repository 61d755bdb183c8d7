import type { Entries } from '../compile/entries.js';
import { KEY_LENGTH } from '../packet/key.js';
import type { AddressSet } from './index/address-set.js';

/** Marks a member whose match ends the lookup: no list that is still to be visited can hold a better match. */
export const FINAL = 2;
/** Marks a member that overlaps its whole list. It can never move, so its hits are not reported to the controller. */
export const QUIET = 4;
export const NO_NODE = -1;

/** Hashes the masked key to one of its slots. */
export interface IndexNode {
  /** A mask for each field of the key. */
  readonly masks: Uint32Array;
  /** For each slot, a 32-bit bloom filter of the keys that belong there. */
  readonly blooms: Int32Array;
  /** For each slot, a list's number, or the complement of a node's. */
  readonly targets: Int32Array;
  /** The node to visit after the slot. */
  readonly rest: number;
  /** No rule from this node onwards has a lower number. */
  readonly best: number;
  /** If present, the node has one list, which applies only to keys in this address set. */
  readonly set?: AddressSet;
}

/**
 * One family's entries, distributed over lists, and the index that picks lists for a key. An entry may be in several
 * lists, and each occurrence is a member. Members are numbered consecutively across all lists. A new list is in file
 * order; after an edit, a list starts in the order that it had learned.
 */
export interface Layout {
  readonly entries: Entries;
  readonly nodes: readonly IndexNode[];
  readonly root: number;
  /** List n has the members from `listStart[n]` up to `listStart[n + 1]`. */
  readonly listStart: Int32Array;
  readonly entryOf: Int32Array;
  /** FINAL and QUIET, for each member. */
  readonly marks: Uint8Array;
}

/** A node that sends every key to one list. */
export function plainNode(list: number, rest: number): IndexNode {
  return { masks: new Uint32Array(KEY_LENGTH), blooms: Int32Array.of(-1), targets: Int32Array.of(list), rest, best: 0 };
}

/** One list of all entries. */
export function singleList(entries: Entries): Layout {
  const { count } = entries;
  const layout = {
    entries,
    nodes: count > 0 ? [plainNode(0, NO_NODE)] : [],
    root: count > 0 ? 0 : NO_NODE,
    listStart: count > 0 ? Int32Array.of(0, count) : Int32Array.of(0),
    entryOf: new Int32Array(count).map((_, member) => member),
    marks: new Uint8Array(count).fill(FINAL),
  };
  markQuiet(layout);
  return layout;
}

/** An entry overlaps all of a list if, in every field, it reaches the lowest high end and the highest low end. */
export function markQuiet({ entries, listStart, entryOf, marks }: Layout): void {
  for (let list = 0; list + 1 < listStart.length; list++) {
    const [head, end] = [listStart[list], listStart[list + 1]];
    for (let member = head; member < end; member++) {
      if (entries.flags(entryOf[member]) === 0) marks[member] |= QUIET;
    }
    for (let field = 0; field < entries.ranges && end - head > 1; field++) {
      let highestLow = 0;
      let lowestHigh = Number.POSITIVE_INFINITY;
      for (let member = head; member < end; member++) {
        highestLow = Math.max(highestLow, entries.low(entryOf[member], field));
        lowestHigh = Math.min(lowestHigh, entries.high(entryOf[member], field));
      }
      for (let member = head; member < end; member++) {
        const entry = entryOf[member];
        if (entries.low(entry, field) > lowestHigh || entries.high(entry, field) < highestLow) marks[member] &= ~QUIET;
      }
    }
  }
}
