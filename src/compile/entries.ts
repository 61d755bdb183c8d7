import type { Column } from '../packet/columns.js';
import { FIELD_BITS, IPV4_FIELDS, IPV6, IPV6_FIELDS, KEY_LENGTH, type Key, TCP_FLAGS } from '../packet/key.js';

/**
 * One family's entries, in file order. An entry is a rule with its sets multiplied out: one range for each field of
 * the key, and one pattern of TCP flags. A row is [low, high] for each field and then for each column, then the
 * pattern, then the rule's number.
 */
export class Entries {
  /** The key's own fields, which an index can hash. */
  readonly fields: number;
  /** Those and the columns. Column n is range `fields + n`. */
  readonly ranges: number;
  readonly stride: number;
  readonly rows: Uint32Array;

  constructor(
    readonly family: number,
    readonly count: number,
    readonly columns: readonly Column[] = [],
  ) {
    this.fields = family === IPV6 ? IPV6_FIELDS : IPV4_FIELDS;
    this.ranges = this.fields + columns.length;
    this.stride = 2 * this.ranges + 2;
    this.rows = new Uint32Array(count * this.stride);
  }

  /** The highest value of a range. */
  largest(range: number): number {
    return 2 ** (range < this.fields ? FIELD_BITS[range] : this.columns[range - this.fields].bits) - 1;
  }

  /** Whether the entry rules out any value of a range. */
  tests(entry: number, range: number): boolean {
    return this.low(entry, range) > 0 || this.high(entry, range) < this.largest(range);
  }

  low(entry: number, field: number): number {
    return this.rows[entry * this.stride + 2 * field];
  }

  high(entry: number, field: number): number {
    return this.rows[entry * this.stride + 2 * field + 1];
  }

  /** The value in the low byte, and the mask above it. */
  flags(entry: number): number {
    return this.rows[(entry + 1) * this.stride - 2];
  }

  rule(entry: number): number {
    return this.rows[(entry + 1) * this.stride - 1];
  }

  /** The first entry of this rule or of a later one. */
  firstOf(rule: number): number {
    let low = 0;
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.rule(middle) < rule) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** A copy in which `added` are the entries of a new rule with this number, or without them, the rule is deleted. */
  edited(rule: number, added: Entries | undefined): Entries {
    const { stride } = this;
    const from = this.firstOf(rule);
    const later = added ? from : this.firstOf(rule + 1);
    const after = from + (added?.count ?? 0);
    const copy = new Entries(this.family, after + this.count - later, this.columns);
    copy.rows.set(this.rows.subarray(0, from * stride));
    if (added) copy.rows.set(added.rows, from * stride);
    copy.rows.set(this.rows.subarray(later * stride), after * stride);
    for (let entry = from; entry < after; entry++) copy.rows[(entry + 1) * stride - 1] = rule;
    for (let entry = after; entry < copy.count; entry++) copy.rows[(entry + 1) * stride - 1] += added ? 1 : -1;
    return copy;
  }

  matches(entry: number, key: Key): boolean {
    const { rows, fields } = this;
    let at = entry * this.stride;
    for (let field = 0; field < fields; field++, at += 2) {
      if (key[field] < rows[at] || key[field] > rows[at + 1]) return false;
    }
    for (let column = KEY_LENGTH, end = KEY_LENGTH + this.ranges - fields; column < end; column++, at += 2) {
      if (key[column] < rows[at] || key[column] > rows[at + 1]) return false;
    }
    return (key[TCP_FLAGS] & (rows[at] >> 8)) === (rows[at] & 0xff);
  }

  /** Whether some key matches both. */
  overlap(first: number, second: number): boolean {
    const { rows, ranges } = this;
    let a = first * this.stride;
    let b = second * this.stride;
    for (let range = 0; range < ranges; range++, a += 2, b += 2) {
      if (rows[a] > rows[b + 1] || rows[b] > rows[a + 1]) return false;
    }
    return ((rows[a] ^ rows[b]) & ((rows[a] & rows[b]) >> 8)) === 0;
  }
}
