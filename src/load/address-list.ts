/** The addresses in a list file, for allow lists, block lists and bans. */
import { parseBlockList } from '../formats/block-list.js';
import { detect } from '../formats/detect.js';
import { normaliseRanges, type RangeSet } from '../packet/ranges.js';
import { MAX_FILE_BYTES } from '../text/limits.js';
import { readSource } from '../text/read.js';

export interface ListOptions {
  /** The column of a table, by name or by number from 1, or the key in JSON, that holds the addresses. */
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
  const read = await readSource(path === '-' ? '/dev/stdin' : path, 'list', MAX_FILE_BYTES);
  const { source, notices } = detect(read, 'blocklist');
  const matches = parseBlockList(source).rules.flatMap((rule) => rule.matches);
  if (matches.length === 0 && !options.allowEmpty) throw source.error(0, 'this list holds no address');
  const of = (family: string): RangeSet =>
    normaliseRanges(matches.flatMap(({ families, saddr = [] }) => (families[0] === family ? saddr : [])));
  return { file: source.file, ipv4: of('ipv4'), ipv6: of('ipv6'), entries: matches.length, notices };
}
