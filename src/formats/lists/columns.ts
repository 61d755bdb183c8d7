/** Chooses the columns of a table, or the keys in JSON, that hold the addresses. It refuses where it would have to guess. */
import { ADDRESS_BITS, parseAddress } from '../../packet/address.js';
import { prefixLength } from '../../packet/masks.js';
import { brief, noticeAt, quote, type SourceLocation } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { holdsAddress, type Listing, readAddresses, tidyCell } from './entry.js';

/** The choice rests on this many values of each column. Every later value is still checked when it is read. */
export const SAMPLE_SIZE = 1000;
const MOST_NAMED = 12;

export interface Column {
  readonly index: number;
  /** From the header. In JSON, the keys from the top down, joined by dots. */
  readonly name: string;
  /** From 1. JSON has none. */
  readonly number?: number;
  /** Its first cells that are not empty, by the offset of their row. */
  readonly sample: Map<number, string>;
}

/** A column of addresses, and perhaps one that completes it: with a range's end, or a prefix length or netmask. */
export interface Choice {
  readonly first: Column;
  readonly second?: Column;
  readonly joiner?: '-' | '/';
}

export interface Chosen {
  readonly choices: readonly Choice[];
  /** Set if `--column` named them. */
  readonly named: boolean;
}

export function chooseColumns(columns: readonly Column[], wanted: string | undefined, place: SourceLocation): Chosen {
  const candidates = columns.filter(holdsAddresses);
  const evident = evidentChoices(candidates, columns);
  const named = (wanted?.split(',') ?? []).flatMap((word) => namedChoices(word.trim(), columns, evident));
  if (named.length > 0) return { choices: [...new Set(named)], named: true };
  if (wanted !== undefined && columns.length > 1)
    fail(place, `--column ${quote(wanted)} names no column of this list. ${withAddresses(candidates)}`);
  if (candidates.length === 0) return { choices: [], named: false };
  if (!isOneList(evident.map(({ first }) => first.name))) refuseSeveral(evident, place);
  for (const choice of evident) refuseDoubtful(choice, columns, place);
  return { choices: evident, named: false };
}

/** Whether there is one name, or the names differ only in an IP version, as `ip_prefix` and `ipv6_prefix` do. */
export function isOneList(names: readonly string[]): boolean {
  if (names.length !== 2) return names.length === 1;
  const [a, b] = names.map((name) => name.toLowerCase().replace(/ip(v?[46])?|v?[46]|[-_ ]/g, ''));
  return a === b && names[0].includes('6') !== names[1].includes('6');
}

/** A column of names is no candidate just because a few of them are addresses. */
function holdsAddresses({ sample }: Column): boolean {
  return sample.size > 0 && 10 * [...sample.values()].filter(holdsAddress).length >= sample.size;
}

function evidentChoices(candidates: readonly Column[], columns: readonly Column[]): Choice[] {
  const choices: Choice[] = [];
  for (let at = 0; at < candidates.length; at++) {
    const [first, next] = [candidates[at], candidates.at(at + 1)];
    const pair = next && pairOf(first, next);
    if (pair) at++;
    const length = pair ? undefined : columns.find((other) => namesLength(other) && fitsAsLength(first, other));
    choices.push(pair ?? (length ? { first, second: length, joiner: '/' } : { first }));
  }
  return choices;
}

function pairOf(a: Column, b: Column): Choice | undefined {
  const [first, second] = endOfRange(a) === 'end' && endOfRange(b) === 'start' ? [b, a] : [a, b];
  const rows = pairs(first, second).map((cells) => cells.map((cell) => parseAddress(tidyCell(cell))));
  if (rows.length === 0) return undefined;
  const isMask = (value: bigint): boolean => value >> 31n === 1n && prefixLength(value, 32) !== undefined;
  if (endOfRange(first) === 'start' && endOfRange(second) === 'end') return { first, second, joiner: '-' };
  // 255.255.255.255 also ends the last range of a bogon list.
  const masks = rows.every(([, mask]) => mask?.family === 'ipv4' && isMask(mask.value));
  if (masks && (namesLength(second) || rows.some(([, mask]) => mask?.value !== 0xffffffffn)))
    return { first, second, joiner: '/' };
  if ([first, second].some(({ name }) => /src|source|dst|dest|client|server/i.test(name))) return undefined;
  // Two hosts of one connection are in either order, and seldom the first and last address of a network.
  let [blocks, networks] = [0, 0];
  for (const [low, high] of rows) {
    if (!low || low.family !== high?.family || low.value > high.value) return undefined;
    const spans = (bits: bigint): boolean => (low.value & bits) === 0n && (high.value & bits) === bits;
    if (spans(3n)) blocks++;
    if (spans(low.family === 'ipv4' ? 0xffn : 0xffffn)) networks++;
  }
  return networks > 0 && 2 * blocks >= rows.length ? { first, second, joiner: '-' } : undefined;
}

/** The last key of the name, in letters alone and without the words that any column of addresses may have. */
function gist({ name }: Column): string {
  const key = name.slice(name.lastIndexOf('.') + 1).toLowerCase();
  return key.replace(/[^a-z]/g, '').replace(/ipv?|addr(ess)?|range|net(work|block)|block/g, '');
}

function endOfRange(column: Column): 'start' | 'end' | undefined {
  const word = gist(column);
  return /^(start|begin|first|low)$/.test(word) ? 'start' : /^(end|stop|last|high)$/.test(word) ? 'end' : undefined;
}

function namesLength(column: Column): boolean {
  return /^(prefix|cidr|(sub)?(net)?mask|subnet)(len|length|bits|size)?$|^(len|length|bits)$/.test(gist(column));
}

function pairs(a: Column, b: Column): string[][] {
  return [...a.sample].flatMap(([row, cell]) => {
    const other = b.sample.get(row);
    return other === undefined ? [] : [[cell, other]];
  });
}

/**
 * Whether the cells beside bare addresses are mostly numbers, and each number passes the test. A few cells such as `n/a`
 * must not hide a column of prefix lengths, or every network would be read as one address.
 */
function everyNumber(
  addresses: Column,
  numbers: Column,
  test: (address: bigint, number: number, bits: number) => boolean,
): boolean {
  const rows = pairs(addresses, numbers);
  const numbered = rows.filter(([, number]) => wholeNumberIn(number) !== undefined);
  const passes = ([cell, number]: string[]): boolean => {
    const address = parseAddress(tidyCell(cell));
    return !!address && test(address.value, wholeNumberIn(number) ?? 0, ADDRESS_BITS[address.family]);
  };
  return numbered.length > 0 && 2 * numbered.length >= rows.length && numbered.every(passes);
}

/** Spreadsheets also write 24 as `24.0` or `2.4E+01`. */
function wholeNumberIn(cell: string): number | undefined {
  const text = /^\/?(\d{1,10}(?:\.\d+)?(?:e\+?0?\d)?)$/i.exec(cell.normalize('NFKC'))?.[1];
  return Number.isInteger(Number(text)) ? Number(text) : undefined;
}

function fitsAsLength(addresses: Column, lengths: Column): boolean {
  return everyNumber(
    addresses,
    lengths,
    (address, length, bits) => length <= bits && address % (1n << BigInt(bits - length)) === 0n,
  );
}

function namedChoices(word: string, columns: readonly Column[], evident: readonly Choice[]): Choice[] {
  const called = (name: string): Column[] =>
    columns.filter((column) => {
      const [own, given] = [column.name.toLowerCase(), name.toLowerCase()];
      if (column.number !== undefined) return name !== '' && (own === given || String(column.number) === name);
      return `.${own}.`.includes(`.${given}.`);
    });
  const found = called(word);
  if (found.length > 0) {
    // One end of a range stands for the range. A key in JSON stands for the addresses anywhere below it.
    const known = evident.filter(({ first, second }) => found.some((each) => each === first || each === second));
    return known.length > 0 ? known : [{ first: found[0] }];
  }
  for (const { 0: joiner, index } of word.matchAll(/[-/]/g)) {
    const [[first], [second]] = [called(word.slice(0, index)), called(word.slice(index + 1))];
    if (first && second) return [{ first, second, joiner: joiner === '-' ? '-' : '/' }];
  }
  return [];
}

const label = ({ name, number }: Column): string => (name === '' ? String(number ?? '') : brief(name));

/** As a shell takes it. */
function option(...parts: string[]): string {
  const value = parts.join('');
  return `--column ${/^[\w./,-]+$/.test(value) ? value : `'${value.replaceAll("'", `'\\''`)}'`}`;
}

export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, MOST_NAMED).map(quote).join(', ');
  return names.length > MOST_NAMED ? `${shown} and ${names.length - MOST_NAMED} more` : shown;
}

function withAddresses(candidates: readonly Column[]): string {
  return candidates.length === 0 ? 'None holds addresses' : `Addresses are in ${listNames(candidates.map(label))}`;
}

function refuseSeveral(choices: readonly Choice[], place: SourceLocation): never {
  const names = choices.map(({ first }) => label(first));
  const [a, b] = names;
  const where =
    choices[0].first.number === undefined
      ? 'there are addresses under the keys'
      : `a row has ${names.length === 2 ? 'two' : names.length} addresses, in the columns`;
  const range =
    names.length === 2 && choices[0].first.number
      ? `, or ${option(a, '-', b)} for the range from one to the other`
      : '';
  const remedy = `give ${option(a)} for one, ${option(a, ',', b)} for both${range}`;
  return fail(place, `${where} ${listNames(names)}; ${remedy}`);
}

/** Other columns are ignored, unless they seem to change which addresses are meant. */
function refuseDoubtful({ first, second }: Choice, columns: readonly Column[], place: SourceLocation): void {
  const alone = option(label(first));
  const cells = [...first.sample.values()];
  if (
    first.number === 1 &&
    columns.length > 1 &&
    2 * cells.filter((cell) => /^(0\.0\.0\.0|127\.0\.0\.1|::1?)$/.test(cell)).length > cells.length &&
    !second
  )
    fail(place, `this looks like a hosts file, which lists names and not addresses; if it is not, give ${alone}`);
  for (const other of columns) {
    if (other === first || other === second) continue;
    const values = new Set([...other.sample.values()].map((cell) => cell.toLowerCase()));
    const verdict = [...values].find((cell) =>
      /^(accept|allow(ed)?|permit|pass|(white|allow)list(ed)?|nomatch)$/.test(cell),
    );
    const name = quote(label(other));
    if (verdict)
      fail(
        place,
        `column ${name} says '${verdict}', but a list has one verdict; split it, or give ${alone} to take every row`,
      );
    if (second || [...values].every((cell) => /^\/?(32|128)$/.test(cell))) continue;
    const isLength = namesLength(other) && everyNumber(first, other, (_, length, bits) => length <= bits);
    if (isLength || fitsAsLength(first, other)) {
      const both = option(label(first), '/', label(other));
      fail(place, `column ${name} could be a prefix length; give ${both} if it is, and ${alone} if it is not`);
    }
    if (everyNumber(first, other, (address, count) => count > 0 && count % 256 === 0 && address % 256n === 0n))
      fail(
        place,
        `column ${name} could be a number of addresses; write prefixes if it is, and give ${alone} if it is not`,
      );
  }
}

/** Lists the chosen cells of each row, and counts the rows in which they are empty. */
export class RowReader {
  private empty = 0;
  private firstEmpty: SourceLocation | undefined;

  constructor(private readonly listing: Listing) {}

  read(row: SourceLocation, choices: readonly Choice[], cell: (column: Column) => string | undefined): void {
    let found = false;
    for (const { first, second, joiner } of choices) {
      const [one, other] = [cell(first), second && cell(second)];
      if (!one && !other) continue;
      if (!one || (joiner === '-' && !other))
        fail(row, `this row has nothing in column ${quote(label(one ? (second ?? first) : first))}`);
      const text = other ? `${tidyCell(one)}${joiner}${tidyCell(other).replace(/^\//, '')}` : tidyCell(one);
      this.listing.add(row, text, readAddresses(row, text));
      found = true;
    }
    if (!found && this.empty++ === 0) this.firstEmpty = row;
  }

  finish(): void {
    if (!this.firstEmpty) return;
    const rows =
      this.empty === 1
        ? 'this row has no address, and is'
        : `this row and ${this.empty - 1} more have no address, and are`;
    this.listing.notices.push(noticeAt(this.firstEmpty, `${rows} skipped`));
  }
}
