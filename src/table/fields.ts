/**
 * Extra fields as the extended program reads them. The columns that most entries test are packed into one word, which
 * every record and the flow cache compare. The others are tests in a residual, read only when all else has matched.
 */

import type { Bound } from '../classify/tier/boxes.js';
import type { Entries } from '../compile/entries.js';
import { type Column, columnsOfField, type Window } from '../packet/columns.js';
import { type ExtraField, isContextField, isPlanField } from '../packet/fields.js';
import { KEY_LENGTH, type Key } from '../packet/key.js';
import { LINK, PAYLOAD } from '../packet/layers.js';
import { MEMBERSHIP, PACKED_COLUMNS, PACKED_PASSED, PACKED_PATH, PACKED_TRACKED, STRUCTS } from './abi.js';

/** The columns in the packed word. Each has a guard bit above it. */
export type Packing = readonly { readonly column: Column; readonly position: number }[];

const CONTEXT: Packing = [
  { column: columnsOfField('tracked')[0], position: PACKED_TRACKED },
  { column: columnsOfField('path')[0], position: PACKED_PATH },
];
const PASSED: Packing = [{ column: columnsOfField('passed')[0], position: PACKED_PASSED }];
const WORD_BITS = 64;
const WINDOW_BYTES = 8;
/** A packed column costs every packet a few nanoseconds. One that far fewer entries test than another is not worth that. */
const LEAST_SHARE = 1 / 256;

/** Undefined if no table has a column, so that the plain program will do. */
export function choosePacking(tables: readonly Entries[], guarded: boolean): Packing | undefined {
  const candidates = new Map<string, { column: Column; testers: number }>();
  for (const entries of tables) {
    entries.columns.forEach((column, index) => {
      if (isContextField(column.field) || isPlanField(column.field)) return;
      const candidate = candidates.get(column.name) ?? { column, testers: 0 };
      for (let entry = 0; entry < entries.count; entry++) {
        candidate.testers += Number(entries.tests(entry, entries.fields + index));
      }
      candidates.set(column.name, candidate);
    });
  }
  const columns = tables.flatMap((entries) => entries.columns);
  if (columns.length === 0 && !guarded) return undefined;
  const most = Math.max(...[...candidates.values()].map(({ testers }) => testers));
  const packing = [...(guarded ? CONTEXT : []), ...(columns.some(({ field }) => field === 'passed') ? PASSED : [])];
  let position = Math.max(0, ...packing.map((each) => each.position + each.column.bits + 1));
  for (const { column, testers } of [...candidates.values()].sort((a, b) => b.testers - a.testers)) {
    const fits = packing.length < PACKED_COLUMNS && position + column.bits < WORD_BITS;
    if (!fits || testers <= LEAST_SHARE * most || column.windows.some((window) => window?.layer === PAYLOAD)) continue;
    packing.push({ column, position });
    position += column.bits + 1;
  }
  return packing;
}

export function guardsOf(packing: Packing): bigint {
  return packing.reduce((guards, { column, position }) => guards | (1n << BigInt(position + column.bits)), 0n);
}

/** Writes a `struct column`. `at` counts 32-bit words, here and below. */
export function writeColumn(
  words: Int32Array | Uint32Array,
  at: number,
  column: Column,
  family: number,
  position = 0,
): void {
  const window: Window | undefined = column.windows[family];
  const { layer = LINK, isLength = false, end = 0, shift = 0 } = window ?? {};
  // The window ends where the column does, so it is within the frame. Only the first bytes of the frame leave no room.
  const start = layer === LINK ? Math.max(0, end - WINDOW_BYTES) : end - WINDOW_BYTES;
  words[at] =
    layer |
    (Number(isLength) << 8) |
    (((shift + 8 * (start + WINDOW_BYTES - end)) % WORD_BITS) << 16) |
    (position << 24);
  words[at + 1] = (start & 0xffff) | (end << 16);
  words[at + 2] = window ? 2 ** column.bits - 1 : 0;
}

/** One family's entries under a packing. */
export class ColumnWriter {
  /** For each packed column, its range in these entries, or -1 if they have no such column. */
  readonly packed: readonly number[];
  private readonly unpacked: readonly number[];

  constructor(
    private readonly entries: Entries,
    private readonly packing: Packing,
    /** The offset of each set that is tested. */
    private readonly sets: ReadonlyMap<ExtraField, number>,
  ) {
    const ranges = new Map(entries.columns.map(({ name }, index) => [name, entries.fields + index]));
    this.packed = packing.map(({ column }) => ranges.get(column.name) ?? -1);
    this.unpacked = [...ranges.values()].filter((range) => !this.packed.includes(range));
  }

  /** The ranges that a residual must test. */
  testsOf(entry: number): number[] {
    return this.unpacked.filter((range) => this.entries.tests(entry, range));
  }

  testsSize(entry: number): number {
    return STRUCTS.tests.size + this.testsOf(entry).length * STRUCTS.test.size;
  }

  writeTests(words: Int32Array, at: number, entry: number): void {
    const { entries } = this;
    const { size, fields } = STRUCTS.test;
    const tests = this.testsOf(entry);
    words[at] = tests.length;
    tests.forEach((range, index) => {
      const test = at + (STRUCTS.tests.fields.test + index * size) / 4;
      const column = entries.columns[range - entries.fields];
      const set = this.sets.get(column.field);
      if (set === undefined) writeColumn(words, test, column, entries.family);
      else words.set([MEMBERSHIP, 0, set], test);
      words[test + fields.low / 4] = entries.low(entry, range);
      words[test + fields.high / 4] = entries.high(entry, range);
    });
  }

  /** Fills a key's packed columns from the packed word. */
  readPacked(words: Int32Array, at: number, key: Key): void {
    const packed = (BigInt(words[at + 1]) << 32n) | BigInt(words[at] >>> 0);
    this.packing.forEach(({ column, position }, index) => {
      if (this.packed[index] < 0) return;
      const value = BigInt.asUintN(column.bits, packed >> BigInt(position));
      key[KEY_LENGTH + this.packed[index] - this.entries.fields] = Number(value);
    });
  }

  /** Writes the low and the high end of the packed word: what the entry allows, if there is one, within the bounds. */
  writePacked(words: Int32Array, at: number, entry: number | undefined, bounds: readonly Bound[] = []): void {
    words.fill(0, at, at + 4);
    this.packing.forEach(({ column, position }, index) => {
      const range = this.packed[index];
      const any = range < 0 || entry === undefined;
      const { low = 0, high = 2 ** column.bits - 1 } = bounds.find((bound) => bound.range === range) ?? {};
      place(words, at, any ? low : Math.max(low, this.entries.low(entry, range)), position);
      place(words, at + 2, any ? high : Math.min(high, this.entries.high(entry, range)), position);
    });
  }
}

/** Adds a value to a 64-bit word, shifted left. */
function place(words: Int32Array, at: number, value: number, position: number): void {
  if (position >= 32) words[at + 1] |= value << (position - 32);
  else {
    words[at] |= value << position;
    if (position > 0) words[at + 1] |= value >>> (32 - position);
  }
}
