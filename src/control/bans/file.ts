/** What `ban --from` reads: the output of `bans`, as text or JSON, and published lists. */
import { InputError, printable } from '../../errors.js';
import { type BanKey, banKey, parseBanKey } from '../../kernel/bans/key.js';
import { MOST_BANS } from '../../kernel/bans/table.js';
import { ADDRESS_BITS, type IpFamily } from '../../packet/address.js';
import type { Range } from '../../packet/ranges.js';
import { MAX_FILE_BYTES } from '../../text/limits.js';
import { readSource } from '../../text/read.js';
import { quote, type Source } from '../../text/source.js';
import { type Bans, readTargets, type Wanted, want } from './bans.js';
import { DURATION_HELP, parseDuration } from './duration.js';

interface FileOptions {
  /** For the entries that have no time of their own. */
  readonly seconds?: number;
  readonly column?: string;
}

export interface BanFile {
  readonly wanted: Wanted;
  readonly notices: readonly string[];
}

const LINE = /^([^\s#]+)(?:\s+expires\s+([^\s#]+))?(\s+packets\s+\d+)?\s*(?:#.*)?$/i;
const HAS_TIMES = /^[ \t]*[\da-f.:/]+[ \t]+expires\b/im;
const IS_JSON = /^\s*\{\s*"interfaces"\s*:/;
/** A full table of addresses and a full table of prefixes. */
const MOST_ENTRIES = 2 * MOST_BANS;

export async function readBanFile(
  path: string,
  { seconds = Number.POSITIVE_INFINITY, column }: FileOptions = {},
): Promise<BanFile> {
  const source = await readSource(path === '-' ? '/dev/stdin' : path, 'list', MAX_FILE_BYTES);
  const own = IS_JSON.test(source.text) ? readJson(source, seconds) : readLines(source, seconds);
  const read = own ? { wanted: own, notices: [] } : await readPublished(source, seconds, column);
  if (read.wanted.size <= MOST_ENTRIES) return read;
  throw new InputError(printable(`${source.file} has more entries than a ban table holds. Give it to --block.`));
}

/** Reads what `bans` prints, and bare addresses, without loading the reader of lists. Undefined for any other form. */
function readLines(source: Source, seconds: number): Wanted | undefined {
  const wanted: Wanted = new Map();
  let printed = false;
  for (const { text, start } of source.lines()) {
    if (text[0] === '#' || text === '') continue;
    const match = LINE.exec(text);
    const key = match && parseBanKey(match[1]);
    if (!key) {
      if (!HAS_TIMES.test(source.text)) return undefined;
      throw source.error(start, 'expected an address or a prefix, and perhaps "expires TIME"');
    }
    // What is left of 192.0.2.17 may be 192.0.2.1, with no time.
    if (printed && !match[3] && source.lineEnd(start) === source.text.length) {
      throw source.error(start, 'this line seems to be cut off. If it is whole, end it with a newline');
    }
    printed = match[3] !== undefined;
    const time = match[2] === undefined ? seconds : parseDuration(match[2]);
    if (!time) {
      throw source.error(start + text.indexOf(match[2], match[1].length), `${quote(match[2])} is not ${DURATION_HELP}`);
    }
    want(wanted, key, time);
    if (wanted.size > MOST_ENTRIES) break;
  }
  return wanted;
}

/** Neighbours are not merged, so that each entry can be lifted alone. A range becomes the fewest prefixes. */
async function readPublished(source: Source, seconds: number, _column: string | undefined): Promise<BanFile> {
  const { rules, notices } = (await import('../../formats/block-list.js')).parseBlockList(source);
  const wanted: Wanted = new Map();
  for (const { families, saddr = [] } of rules.flatMap(({ matches }) => matches)) {
    for (const key of prefixesOf(families[0] as IpFamily, saddr[0])) want(wanted, key, seconds);
    if (wanted.size > MOST_ENTRIES) break;
  }
  return { wanted, notices };
}

function readJson({ file, text }: Source, seconds: number): Wanted {
  try {
    const targets = (JSON.parse(text) as Bans).interfaces.flatMap(({ bans }) => [...bans]);
    return readTargets(targets, seconds);
  } catch (cause) {
    const reason = cause instanceof TypeError ? 'a list of bans is missing or malformed' : (cause as Error).message;
    throw new InputError(printable(`${file} is not the output of "mrf bans --json": ${reason}`), { cause });
  }
}

function* prefixesOf(family: IpFamily, [low, high]: Range): Generator<BanKey> {
  for (let start = low; start <= high; ) {
    let [length, size] = [ADDRESS_BITS[family], 1n];
    for (; (start & size) === 0n && start + 2n * size - 1n <= high; size *= 2n) length--;
    yield banKey(family, start, length);
    start += size;
  }
}
