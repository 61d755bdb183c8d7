/** Extra fields in pieces of up to 32 bits, which is how a key and an entry hold them. */
import { type ExtraField, fieldNamed, type Place } from './fields.js';
import type { Frame } from './frame.js';
import { FAMILY, KEY_LENGTH, type Key, PROTOCOL } from './key.js';
import { LAYERS, type Layers, PAYLOAD } from './layers.js';
import { FAMILIES } from './packet.js';

/** Where a column lies in one family's frames. */
export interface Window {
  /** An index into `LAYERS`. */
  readonly layer: number;
  /** Set if the value is the layer's length, and nothing is read. */
  readonly isLength: boolean;
  /** The column lies in the bytes from `first` up to `end` of the layer, and `shift` bits follow it there. */
  readonly first: number;
  readonly end: number;
  readonly shift: number;
}

export interface Column {
  /** Unique. */
  readonly name: string;
  readonly field: ExtraField;
  readonly bits: number;
  /** How many of the field's bits come after this column's. */
  readonly below: number;
  /** Indexed by a key's family. Where there is none, the value is 0. */
  readonly windows: readonly (Window | undefined)[];
}

/** The most significant first. All but the first are 32 bits wide. */
export function columnsOfField(field: ExtraField): Column[] {
  const { bits: total, places } = fieldNamed(field);
  const count = Math.ceil(total / 32);
  return Array.from({ length: count }, (_, index) => {
    const below = 32 * (count - 1 - index);
    const bits = Math.min(32, total - below);
    const windows = FAMILIES.map((family) => places[family] && windowOf(places[family], total - below - bits, bits));
    return { name: `${field}#${index}`, field, bits, below, windows };
  });
}

function windowOf({ layer, offset }: Place, above: number, bits: number): Window {
  const index = LAYERS.indexOf(layer);
  if (offset === 'length') return { layer: index, isLength: true, first: 0, end: 0, shift: 0 };
  const end = Math.ceil((offset + above + bits) / 8);
  return { layer: index, isLength: false, first: (offset + above) >> 3, end, shift: 8 * end - offset - above - bits };
}

/** Fills the part of a key that follows `KEY_LENGTH`. bpf/fields.h does the same in the kernel. */
export class ColumnReader {
  /** After a read: 1 for each column that the snap length cut off. */
  readonly cut: Uint8Array;
  private readonly needsPayload: boolean;

  constructor(readonly columns: readonly Column[]) {
    this.cut = new Uint8Array(columns.length);
    this.needsPayload = columns.some(({ windows }) => windows.some((window) => window?.layer === PAYLOAD));
  }

  /** `layers` and `key` are as `dissect` left them. Returns whether any column was cut off. */
  read({ data, start, captured }: Frame, layers: Layers, key: Key): boolean {
    const { columns, cut } = this;
    if (this.needsPayload) layers.findPayload(key[PROTOCOL], data, start);
    let anyCut = 0;
    for (let index = 0; index < columns.length; index++) {
      const window = columns[index].windows[key[FAMILY]];
      let value = 0;
      cut[index] = 0;
      if (window?.isLength) value = layers.lengths[window.layer];
      else if (window && window.end <= layers.lengths[window.layer]) {
        const base = layers.starts[window.layer];
        cut[index] = Number(base + window.end > captured);
        for (let at = window.first; at < window.end && !cut[index]; at++) value = value * 256 + data[start + base + at];
        value = Math.floor(value / 2 ** window.shift) % 2 ** columns[index].bits;
      }
      key[KEY_LENGTH + index] = value;
      anyCut |= cut[index];
    }
    return anyCut !== 0;
  }
}
