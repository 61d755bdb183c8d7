/** An address map as the program reads it: its description, its buckets, its ranges. */
import { type AddressMap, addressMapBytes } from '../classify/address-map.js';
import { STRUCTS, UNIT } from './abi.js';

const { size, fields } = STRUCTS.address_map;

/** Hands out room in the table, and returns its offset. */
export type Reserve = (bytes: number, alignment: number) => number;

/** The address maps in one table. */
export class AddressMaps {
  private readonly placed: { map: AddressMap; offset: number; encode?: (value: number) => number }[] = [];

  constructor(private readonly reserve: Reserve) {}

  /** Returns the map's offset, or 0 for none. `encode` turns its values into those that the program needs. */
  place(map: AddressMap | undefined, encode?: (value: number) => number): number {
    if (!map) return 0;
    const offset = this.reserve(size + addressMapBytes(map), UNIT);
    this.placed.push({ map, offset, encode });
    return offset;
  }

  write(words: Int32Array): void {
    for (const { map, offset, encode } of this.placed) {
      const { parts, destination, base, shift, starts, ranges } = map;
      const at = offset / 4;
      const first = at + size / 4 + starts.length;
      words[at + fields.parts / 4] = parts;
      words[at + fields.destination / 4] = Number(destination);
      words[at + fields.base / 4] = base;
      words[at + fields.shift / 4] = shift;
      words[at + fields.buckets / 4] = starts.length - 1;
      words[at + fields.ranges / 4] = first * 4;
      words.set(starts, at + size / 4);
      words.set(ranges, first);
      for (let value = 2 * parts; encode && value < ranges.length; value += 2 * parts + 1) {
        if (ranges[value] > 0) words[first + value] = encode(ranges[value]);
      }
    }
  }
}
