/** Distributes entries over the slots of one node. */
import type { Entries } from '../../compile/entries.js';
import { createKey } from '../../packet/key.js';
import { hashKey, placeOf } from '../hash.js';
import { type Cut, masksOf } from './cut.js';

/** A node has 2 slots per cell. A small node has 4, which costs little memory and reduces collisions. */
const SMALL_NODE = 512;
const MOST_SLOTS = 2 ** 21;

export interface Slots {
  readonly masks: Uint32Array;
  readonly blooms: Int32Array;
  /** Slot n has `entries[start[n]]` up to `entries[start[n + 1]]`, in file order. */
  readonly start: Int32Array;
  readonly entries: Int32Array;
}

/** `cells` is the sum, over the set's entries, of the number of cells that each lies in. */
export function dealIntoSlots(entries: Entries, set: Int32Array, cut: Cut, cells: number): Slots {
  const masks = masksOf(cut);
  const hashes = new Uint32Array(cells);
  const owners = new Int32Array(cells);
  let count = 0;
  for (const entry of set) {
    const end = hashCells(entries, entry, cut, masks, hashes, count);
    while (count < end) owners[count++] = entry;
  }

  const distinct = countDistinct(hashes);
  const size = Math.min(MOST_SLOTS, 2 * (distinct + Math.min(distinct, SMALL_NODE)));
  const blooms = new Int32Array(size);
  const start = new Int32Array(size + 1);
  const latest = new Int32Array(size).fill(-1);
  const slots = new Int32Array(cells).fill(-1);
  for (let cell = 0; cell < cells; cell++) {
    const place = placeOf(hashes[cell], size);
    const slot = place >> 5;
    blooms[slot] |= 1 << place;
    // Two cells of one entry may share a slot.
    if (latest[slot] === owners[cell]) continue;
    latest[slot] = owners[cell];
    slots[cell] = slot;
    start[slot]++;
  }
  for (let slot = 0; slot < size; slot++) start[slot + 1] += start[slot];
  const dealt = new Int32Array(start[size]);
  for (let cell = cells - 1; cell >= 0; cell--) if (slots[cell] >= 0) dealt[--start[slots[cell]]] = owners[cell];
  return { masks, blooms, start, entries: dealt };
}

const corner = createKey();

/** Writes the hash of each of an entry's cells, from `hashes[at]` on. Returns where it stopped. */
export function hashCells(
  entries: Entries,
  entry: number,
  cut: Cut,
  masks: Uint32Array,
  hashes: Uint32Array,
  at: number,
): number {
  let end = at;
  for (let field = 0; field < cut.length; field++) corner[field] = entries.low(entry, field);
  do hashes[end++] = hashKey(corner, masks, entries.family);
  while (nextCell(entries, entry, cut, masks, corner));
  return end;
}

/** Advances to the entry's next cell. Returns false after the last. */
function nextCell(entries: Entries, entry: number, cut: Cut, masks: Uint32Array, key: Uint32Array): boolean {
  for (let field = 0; field < cut.length; field++) {
    if ((key[field] ^ entries.high(entry, field)) & masks[field]) {
      key[field] = (key[field] & masks[field]) + (1 << cut[field]);
      return true;
    }
    key[field] = entries.low(entry, field);
  }
  return false;
}

function countDistinct(hashes: Uint32Array): number {
  const sorted = hashes.slice().sort();
  let count = 1;
  for (let i = 1; i < sorted.length; i++) if (sorted[i] !== sorted[i - 1]) count++;
  return count;
}
