/** One entry of an address list, and the ways in which its addresses are written. */
import { ADDRESS_BITS, type IpFamily, parseAddress, parseIpv4, prefixRange } from '../../packet/address.js';
import type { RangeSet } from '../../packet/ranges.js';
import { quote, type SourceLocation } from '../../text/source.js';
import { fail, numberIn } from '../../text/words.js';
import { netmaskLength } from '../addresses.js';

export interface Addresses {
  readonly family: IpFamily;
  /** One range, unless an ipset's exceptions have split it. */
  readonly ranges: RangeSet;
}

/** What a reader of one form reports to. */
export interface Listing {
  /** The value of `--column`. */
  readonly column?: string;
  readonly notices: string[];
  /** `text` is the addresses as they are shown to the user. */
  add(location: SourceLocation, text: string, addresses: Addresses, comment?: string): void;
}

const TWO_ADDRESSES = 'there are two addresses here; write one on a line, or a range with a hyphen';

/** Reads an address, a prefix, an address with a netmask, or a range. */
export function readAddresses(location: SourceLocation, text: string): Addresses {
  const host = parseIpv4(text);
  if (host !== undefined) return { family: 'ipv4', ranges: [[host, host]] };
  const [first, separator, second, extra] = splitAddresses(text);
  const { family, value } = (extra === undefined && parseAddress(first)) || refuse(location, text);
  const bits = ADDRESS_BITS[family];
  if (separator === undefined) return { family, ranges: [[value, value]] };
  if (separator === '/' && /^\d+$/.test(second))
    return { family, ranges: [prefixRange(value, numberIn(location, second, 'prefix length', bits), bits)] };
  const other = parseAddress(second);
  if (other?.family !== family) return refuse(location, text);
  if (separator === '-') {
    if (value > other.value) fail(location, `the range ${quote(text)} runs backwards`);
    return { family, ranges: [[value, other.value]] };
  }
  if (separator !== '/' && !/^(255|0)\./.test(second)) refuseTwoAddresses(location);
  if (separator !== '/' && other.value === 0n)
    fail(location, '0.0.0.0 means everything as a netmask, and one host as a wildcard; write a prefix length');
  const length = netmaskLength(other.value, bits, (reason) => fail(location, reason));
  return { family, ranges: [prefixRange(value, length, bits)] };
}

function splitAddresses(text: string): string[] {
  const simple = /^([^-/\s]*)([-/])([^-/\s]*)$/.exec(text);
  return simple ? simple.slice(1) : text.split(/\s*([-/\s])\s*/);
}

export function refuseTwoAddresses(location: SourceLocation): never {
  return fail(location, TWO_ADDRESSES);
}

function refuse(location: SourceLocation, text: string): never {
  const octal = /^([^-/\s]*\.)?0\d+([-/\s.]|$)/.test(text) ? '; a leading zero can mean octal' : '';
  return fail(location, `${quote(text)} is not an address, a prefix or a range${octal}`);
}

const LONGEST_CELL = 120;
const PADDED = /\b\d{3}\.\d{3}\.\d{3}\.\d{3}\b/g;
const WITH_PORT = /^(?:([\d.]+)|\[([\da-f:.]+)\]):\d{1,5}$/i;
const ADDRESS_CELL = /^([\da-f.:]{2,})(\s*\/\s*[\d.]+|\s*-\s*[\da-f.:]+)?$/i;

/**
 * A table's cell as `readAddresses` takes it: without a port, and without zeros that fill all four bytes to three digits.
 * Such padding is for sorting, so it is decimal. Any other leading zero stays, and is refused.
 */
export function tidyCell(cell: string): string {
  if (cell.length > LONGEST_CELL) return cell.slice(0, LONGEST_CELL);
  const bare = cell.includes(':') ? cell.replace(WITH_PORT, '$1$2') : cell;
  if (bare[3] !== '.' || bare[7] !== '.' || bare[11] !== '.') return bare;
  return bare.replace(PADDED, (padded) => padded.split('.').map(Number).join('.'));
}

/** Whether the cell is meant as an address, a prefix or a range. It may still have a mistake behind its first address. */
export function holdsAddress(cell: string): boolean {
  const first = cell.length <= LONGEST_CELL && ADDRESS_CELL.exec(tidyCell(cell))?.[1];
  return !!first && parseAddress(first) !== undefined;
}
