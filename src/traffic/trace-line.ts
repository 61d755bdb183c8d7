import { parseIpv6 } from '../packet/address.js';
import { createKey, DADDR_WORDS, DPORT, FAMILY, IPV4, IPV6, PROTOCOL, SADDR_WORDS, SPORT } from '../packet/key.js';

const MIN_COLUMNS = 5;
const MAX_COLUMNS = 7;
const COLUMN_NAMES = ['source address', 'destination address', 'source port', 'destination port', 'protocol'];

export const ONLY_NUMBERS =
  'only numbers may follow the protocol; for a verdict, flags or a VLAN, write the packet in words';

const TAB = 0x09;
const SPACE = 0x20;
const HASH = 0x23;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const LOWER_X = 0x78;
const CASE_BIT = 0x20;

/** The value of each byte as a hexadecimal digit, or 16. */
const DIGITS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const digit = Number.parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? 16 : digit;
});

/** Why a line is no packet header, and the index of the byte at fault. */
export interface Mistake {
  readonly at: number;
  readonly reason: string;
}

/** One line of a ClassBench header trace. The object is reused, and an IPv4 line is parsed without allocating. */
export class TraceLine {
  readonly key = createKey();
  /** How many columns the line has: 0 for a blank line or a comment. */
  columns = 0;
  readonly #starts = new Int32Array(MAX_COLUMNS + 1);
  readonly #ends = new Int32Array(MAX_COLUMNS + 1);
  /** An array holds the scanned values, because V8 may box a returned 32-bit number on the heap. */
  readonly #values = new Float64Array(MAX_COLUMNS);

  /** Fills `key` and `columns` from a line without its terminator. */
  parse(data: Buffer, start: number, end: number): Mistake | undefined {
    this.#split(data, start, end);
    if (this.columns === 0) return undefined;
    if (this.columns < MIN_COLUMNS) {
      const reason = `the ${COLUMN_NAMES[this.columns]} is missing; the columns, separated by spaces or tabs, are`;
      return { at: this.#ends[this.columns - 1], reason: `${reason} ${COLUMN_NAMES.join(', ')}` };
    }
    if (this.columns > MAX_COLUMNS) {
      return { at: this.#starts[MAX_COLUMNS], reason: `a trace has at most ${MAX_COLUMNS} columns` };
    }
    return (
      this.#readAddress(data, 0, SADDR_WORDS) ??
      this.#readAddress(data, 1, DADDR_WORDS) ??
      this.#readField(data, 2, SPORT, 0xffff) ??
      this.#readField(data, 3, DPORT, 0xffff) ??
      this.#readField(data, 4, PROTOCOL, 0xff) ??
      this.#checkUnused(data)
    );
  }

  /** Generators put a rule's number or flags here. A word, such as a verdict, was meant to have an effect. */
  #checkUnused(data: Buffer): Mistake | undefined {
    for (let column = MIN_COLUMNS; column < this.columns; column++) {
      const at = this.#starts[column];
      if (data[at] === MINUS) this.#starts[column]++;
      if (this.#starts[column] < this.#ends[column] && this.#scanNumber(data, column)) continue;
      return { at, reason: ONLY_NUMBERS };
    }
    return undefined;
  }

  #split(data: Buffer, start: number, end: number): void {
    let columns = 0;
    let at = start;
    while (columns <= MAX_COLUMNS) {
      while (at < end && (data[at] === SPACE || data[at] === TAB)) at++;
      if (at === end || data[at] === HASH) break;
      this.#starts[columns] = at;
      while (at < end && data[at] !== SPACE && data[at] !== TAB && data[at] !== HASH) at++;
      this.#ends[columns++] = at;
    }
    this.columns = columns;
  }

  #readAddress(data: Buffer, column: number, words: readonly number[]): Mistake | undefined {
    let family = IPV4;
    if (this.#scanNumber(data, column) || this.#scanDottedQuad(data, column)) {
      if (this.#values[column] > 0xffffffff) return this.#mistake(data, column, 'is above 4294967295');
      this.key[words[0]] = this.#values[column];
    } else {
      const address = parseIpv6(this.#text(data, column));
      if (address === undefined) return this.#mistake(data, column, 'is not an IPv4 or IPv6 address');
      for (let word = 0; word < 4; word++) {
        this.key[words[word]] = Number(BigInt.asUintN(32, address >> BigInt(96 - 32 * word)));
      }
      family = IPV6;
    }
    if (column > 0 && family !== this.key[FAMILY]) {
      return this.#mistake(data, column, `is not ${family === IPV4 ? 'IPv6' : 'IPv4'} like the source address`);
    }
    this.key[FAMILY] = family;
    return undefined;
  }

  #readField(data: Buffer, column: number, field: number, max: number): Mistake | undefined {
    if (!this.#scanNumber(data, column)) return this.#mistake(data, column, `is not a number from 0 to ${max}`);
    if (this.#values[column] > max) return this.#mistake(data, column, `is above ${max}`);
    this.key[field] = this.#values[column];
    return undefined;
  }

  /** Decimal, or hexadecimal after 0x. */
  #scanNumber(data: Buffer, column: number): boolean {
    const start = this.#starts[column];
    const end = this.#ends[column];
    const isHex = end - start > 2 && data[start] === ZERO && (data[start + 1] | CASE_BIT) === LOWER_X;
    const base = isHex ? 16 : 10;
    let value = 0;
    for (let at = isHex ? start + 2 : start; at < end; at++) {
      const digit = DIGITS[data[at]];
      if (digit >= base) return false;
      value = value * base + digit;
    }
    this.#values[column] = value;
    return true;
  }

  /** Refuses leading zeros, which some programs read as octal and others as decimal. */
  #scanDottedQuad(data: Buffer, column: number): boolean {
    const end = this.#ends[column];
    let at = this.#starts[column];
    let value = 0;
    for (let octets = 0; octets < 4; octets++) {
      if (octets > 0 && (at === end || data[at++] !== DOT)) return false;
      const first = at;
      let octet = 0;
      while (at < end && DIGITS[data[at]] < 10) octet = octet * 10 + DIGITS[data[at++]];
      if (at === first || octet > 255 || (data[first] === ZERO && at > first + 1)) return false;
      value = value * 256 + octet;
    }
    this.#values[column] = value;
    return at === end;
  }

  #text(data: Buffer, column: number): string {
    return data.toString('utf8', this.#starts[column], this.#ends[column]);
  }

  #mistake(data: Buffer, column: number, complaint: string): Mistake {
    const text = this.#text(data, column);
    const shown = text.length > 48 ? `${text.slice(0, 48)}...` : text;
    return { at: this.#starts[column], reason: `${COLUMN_NAMES[column]} ${shown} ${complaint}` };
  }
}
