import type { Column } from '../columns.js';
import type { Key } from '../key.js';
import type { Span } from './bits.js';

/** What a frame must be like. */
export interface Wanted {
  /** It gives the family, and the values to stay near. */
  readonly ordinary: Key;
  /** For each range field of the key. Those that a frame lacks, such as a later fragment's ports, are ignored. */
  readonly ranges: readonly Span[];
  /** The value of the TCP flags in the low byte, and the mask above it. */
  readonly flags: number;
  readonly columns: readonly { readonly column: Column; readonly values: Span }[];
  /** Set for a packet in words, which has every field that it names. Otherwise a missing one reads as 0. */
  readonly named?: boolean;
  /** The length to stay near behind the IP headers, if it is not the usual one. */
  readonly transportLength?: number;
}
