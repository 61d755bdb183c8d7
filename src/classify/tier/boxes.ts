/**
 * The tier sees a key as a list of small values, its dimensions: the ports, a few short fields, and each byte of the
 * addresses. A box is a range in each of them, and a pattern of TCP flags.
 */
import type { Entries } from '../../compile/entries.js';
import { splitIntoBoxes } from '../../compile/expand.js';
import { isContextField, isPlanField } from '../../packet/fields.js';
import { DPORT, type Key, PROTOCOL, SPORT, TRANSPORT, VLAN } from '../../packet/key.js';
import { WIRE_ORDER } from '../hash.js';

/** The key's fields in the first dimensions. The bytes of the addresses follow, in the order of the wire. */
export const SHORT_FIELDS: readonly number[] = [DPORT, SPORT, TRANSPORT, VLAN, PROTOCOL];
export const [PORTS, TRANSPORT_DIMENSION, VLAN_DIMENSION, PROTOCOL_DIMENSION, FIRST_BYTE] = [2, 2, 3, 4, 5];

export interface Box {
  readonly low: Int32Array;
  readonly high: Int32Array;
  /** As in an entry. */
  readonly flags: number;
}

export function dimensionsOf(family: number): number {
  return FIRST_BYTE + 4 * WIRE_ORDER[family].length;
}

export function pointOf(key: Key, family: number): Int32Array {
  const point = new Int32Array(dimensionsOf(family));
  for (let at = 0; at < FIRST_BYTE; at++) point[at] = key[SHORT_FIELDS[at]];
  const fields = WIRE_ORDER[family];
  for (let at = 0; at < 4 * fields.length; at++) point[FIRST_BYTE + at] = byteOf(key[fields[at >> 2]], at);
  return point;
}

const byteOf = (word: number, byte: number): number => (word >>> (24 - 8 * (byte & 3))) & 0xff;

/** Fills `box` with the least box around an entry. */
export function enclose(entries: Entries, entry: number, { low, high }: Omit<Box, 'flags'>): void {
  for (let at = 0; at < FIRST_BYTE; at++) {
    low[at] = entries.low(entry, SHORT_FIELDS[at]);
    high[at] = entries.high(entry, SHORT_FIELDS[at]);
  }
  const fields = WIRE_ORDER[entries.family];
  for (let word = 0, at = FIRST_BYTE; word < fields.length; word++) {
    const from = entries.low(entry, fields[word]);
    const to = entries.high(entry, fields[word]);
    for (let byte = 0, apart = false; byte < 4; byte++, at++) {
      low[at] = apart ? 0 : byteOf(from, byte);
      high[at] = apart ? 0xff : byteOf(to, byte);
      apart ||= low[at] !== high[at];
    }
  }
}

export function emptyBox(family: number, flags = 0): Box {
  return { low: new Int32Array(dimensionsOf(family)), high: new Int32Array(dimensionsOf(family)), flags };
}

export function everything(family: number): Box {
  const box = emptyBox(family);
  box.high.fill(0xff).set([0xffff, 0xffff, 3, 0x1fff]);
  return box;
}

/** An entry as boxes that hold exactly its keys. Prefixes make one. With `point`, only the box that holds that. */
export function boxesOf(entries: Entries, entry: number, most: number, point?: Int32Array): Box[] {
  const whole = emptyBox(entries.family, entries.flags(entry));
  enclose(entries, entry, whole);
  let boxes = [whole];
  WIRE_ORDER[entries.family].forEach((field, word) => {
    const [low, high] = [entries.low(entry, field), entries.high(entry, field)].map((end) =>
      [0, 1, 2, 3].map((byte) => byteOf(end, byte)),
    );
    const ends: number[] = [];
    splitIntoBoxes(low, high, 0xff, [], ends);
    if (ends.length === 8) return;
    const first = FIRST_BYTE + 4 * word;
    boxes = boxes.slice(0, most + 1).flatMap((box) =>
      Array.from({ length: ends.length / 8 }, (_, part) => {
        const copy = { ...box, low: box.low.slice(), high: box.high.slice() };
        for (let byte = 0; byte < 4; byte++) {
          [copy.low[first + byte], copy.high[first + byte]] = ends.slice(8 * part + 2 * byte);
        }
        return copy;
      }).filter((each) => !point || contains(each, point)),
    );
  });
  return boxes;
}

/** Without regard to TCP flags. */
export function contains({ low, high }: Box, point: Int32Array): boolean {
  for (let at = 0; at < point.length; at++) if (point[at] < low[at] || point[at] > high[at]) return false;
  return true;
}

/** The ranges of an entry that are 0 whenever the tier is asked: it serves only a packet's first search. */
export function contextRanges({ columns, fields }: Entries): number[] {
  return columns.flatMap(({ field }, index) => (isContextField(field) || field === 'passed' ? fields + index : []));
}

/** The ranges of an entry that are extra fields of the packet itself. */
export function packetRanges({ columns, fields }: Entries): number[] {
  return columns.flatMap(({ field }, index) => (isContextField(field) || isPlanField(field) ? [] : fields + index));
}

/** A tier answers only for keys whose value in this range of an entry lies between these two. */
export interface Bound {
  readonly range: number;
  readonly low: number;
  readonly high: number;
}

export function contextBounds(entries: Entries): Bound[] {
  return contextRanges(entries).map((range) => ({ range, low: 0, high: 0 }));
}
