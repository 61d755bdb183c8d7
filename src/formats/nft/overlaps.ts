/** The keys of a verdict map must not overlap, since a map has no order that could choose between them. */

import type { Range } from '../../packet/ranges.js';
import { watchHeap } from '../../text/heap.js';
import { overLimit } from '../../text/limits.js';
import { errorAt } from '../../text/source.js';
import { type Cell, type Elements, isRange, type Verdict } from './elements.js';

const MAX_COMPARISONS = 20_000_000;
const NAME_BYTES = 16;

interface Entry {
  readonly row: number;
  readonly key: readonly Range[];
}

const sameVerdict = (a: Verdict, b: Verdict): boolean => a.token.text === b.token.text && a.target === b.target;

/** Sweeps along the column with the most values. Keys that mean nothing to us are unknown anyway, and are left out. */
export function refuseOverlaps({ columns, verdicts }: Elements): void {
  const entries = verdicts.flatMap((_, row): Entry[] => {
    watchHeap();
    const key = columns.map((column) => asRange(column[row]));
    return key.every((range) => range !== undefined) ? [{ row, key }] : [];
  });
  const distinct = columns.map((_, column) => new Set(entries.map(({ key }) => key[column][0])).size);
  const along = distinct.indexOf(Math.max(...distinct));
  entries.sort((a, b) => Number(a.key[along][0] - b.key[along][0]));
  let open: Entry[] = [];
  let comparisons = 0;
  for (const entry of entries) {
    open = open.filter(({ key }) => key[along][1] >= entry.key[along][0]);
    comparisons += open.length;
    if (comparisons > MAX_COMPARISONS) {
      throw errorAt(verdicts[entry.row].token, `checking this map takes ${overLimit(MAX_COMPARISONS, 'steps')}`);
    }
    const other = open.find((each) => conflict(each, entry, verdicts));
    if (other) {
      const [first, second] = [other.row, entry.row].sort((a, b) => a - b).map((row) => verdicts[row].token);
      const earlier = `an earlier one on line ${first.line}`;
      throw errorAt(second, `the key of this verdict overlaps ${earlier}; a map has no order, so use separate rules`);
    }
    open.push(entry);
  }
}

/** nft lets an element be repeated. It also lets concatenations overlap, which is only safe if their verdicts agree. */
function conflict(a: Entry, b: Entry, verdicts: readonly Verdict[]): boolean {
  if (!a.key.every(([low, high], column) => low <= b.key[column][1] && b.key[column][0] <= high)) return false;
  if (!sameVerdict(verdicts[a.row], verdicts[b.row])) return true;
  return a.key.length === 1 && String(a.key[0]) !== String(b.key[0]);
}

/** To the kernel an interface's name is a number, and a name that ends in `*` is a range. */
function asRange(cell: Cell): Range | undefined {
  if (typeof cell !== 'string') return isRange(cell) ? cell : undefined;
  const padded = (name: string, fill: number): bigint => {
    const bytes = Buffer.alloc(NAME_BYTES, fill);
    bytes.write(name);
    return BigInt(`0x${bytes.toString('hex')}`);
  };
  if (cell.endsWith('*')) return [padded(cell.slice(0, -1), 0), padded(cell.slice(0, -1), 0xff)];
  return [padded(cell, 0), padded(cell, 0)];
}
