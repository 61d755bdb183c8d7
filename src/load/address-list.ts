/** The addresses in a list file, for allow lists, block lists and bans. */
import { detect } from '../formats/detect.js';
import type { Addresses } from '../formats/lists/entry.js';
import { readList } from '../formats/lists/read.js';
import { normaliseRanges, type Range, type RangeSet } from '../packet/ranges.js';
import { reserveHeap } from '../text/heap.js';
import { MAX_FILE_BYTES, MAX_VALUES, overLimit } from '../text/limits.js';
import { readSource } from '../text/read.js';
import type { Source } from '../text/source.js';
import { fail } from '../text/words.js';

/** What sorting and merging a range takes, at most. */
const BYTES_TO_MERGE = 50;

export interface ListOptions {
  /** The column of a table, by name or by number from 1, or the key in JSON, that holds the addresses. Commas part several. */
  readonly column?: string;
  /** Accept a file with no entry. By default that is an error, since a failed download leaves such a file. */
  readonly allowEmpty?: boolean;
}

export interface ListedAddresses {
  /** The file's name, for messages. */
  readonly file: string;
  readonly ipv4: RangeSet;
  readonly ipv6: RangeSet;
  /** How many addresses, prefixes and ranges the file lists, before they are merged. */
  readonly entries: number;
  readonly notices: readonly string[];
}

/** `path` may be a pipe, or `-` for standard input. */
export async function readAddressList(path: string, options: ListOptions = {}): Promise<ListedAddresses> {
  return addressesIn(await readListSource(path), options);
}

export function readListSource(path: string): Promise<Source> {
  return readSource(path === '-' ? '/dev/stdin' : path, 'list', MAX_FILE_BYTES);
}

export function addressesIn(source: Source, options: ListOptions = {}): ListedAddresses {
  const found = { ipv4: [] as Range[], ipv6: [] as Range[] };
  const { entries, notices } = forEachEntry(source, options, ({ family, ranges }) => {
    for (const range of ranges) found[family].push(range);
  });
  reserveHeap(entries * BYTES_TO_MERGE);
  return { file: source.file, ipv4: normaliseRanges(found.ipv4), ipv6: normaliseRanges(found.ipv6), entries, notices };
}

/** In the order of the file, and not merged. It may throw after the last entry, if the list turns out to be cut off. */
export function forEachEntry(
  read: Source,
  { column, allowEmpty }: ListOptions,
  visit: (addresses: Addresses) => void,
): Pick<ListedAddresses, 'entries' | 'notices'> {
  const { source, form, titles, notices } = detect(read, 'blocklist', { column, isList: true });
  let entries = 0;
  const remarks = readList(source, { form, titles, column, isList: true }, (location, _, addresses) => {
    if (++entries > MAX_VALUES) fail(location, overLimit(MAX_VALUES, 'entries'));
    visit(addresses);
  });
  if (entries === 0 && !allowEmpty) throw source.error(0, 'this list holds no address');
  return { entries, notices: [...notices, ...remarks] };
}
