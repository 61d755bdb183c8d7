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

const LINE = /^([^\s#;]+)(?:\s+expires\s+([^\s#;]+))?(?:\s+packets\s+\d+)?\s*(?:[#;].*)?$/;
const HAS_TIMES = /^[ \t]*[\da-f.:/]+[ \t]+expires\b/im;
const IS_JSON = /^\s*\{\s*"interfaces"\s*:/;

/** Adds the file's entries to `wanted`, and resolves to notices. */
export async function readBanFile(path: string, wanted: Wanted, options: FileOptions): Promise<readonly string[]> {
  const { seconds = Number.POSITIVE_INFINITY, column } = options;
  const source = await readSource(path === '-' ? '/dev/stdin' : path, 'list', MAX_FILE_BYTES);
  const add = (key: BanKey, time = seconds): void => {
    want(wanted, key, time);
    if (wanted.size <= 2 * MOST_BANS) return;
    throw new InputError(printable(`${source.file} has more entries than a ban table holds. Give it to --block.`));
  };
  const own = IS_JSON.test(source.text) ? readJson(source, seconds) : readLines(source, seconds);
  if (own) {
    for (const [key, time] of own) add(key, time);
    return [];
  }
  const list = await (await import('../../load/address-list.js')).readAddressList(path, { column });
  for (const family of ['ipv4', 'ipv6'] as const) {
    for (const range of list[family]) for (const key of prefixesOf(family, range)) add(key);
  }
  return list.notices;
}

/** Undefined for a list of another form. The general reader would merge neighbours, which `unban` could not part. */
function readLines(source: Source, seconds: number): Wanted | undefined {
  const wanted: Wanted = new Map();
  for (const { text, start } of source.lines()) {
    if (text[0] === '#' || text[0] === ';') continue;
    const match = LINE.exec(text);
    const key = match && parseBanKey(match[1]);
    if (!key) {
      if (!HAS_TIMES.test(source.text)) return undefined;
      throw source.error(start, 'expected an address or a prefix, and perhaps "expires TIME"');
    }
    const time = match[2] === undefined ? seconds : parseDuration(match[2]);
    if (!time) throw source.error(start + text.indexOf('expires'), `${quote(match[2])} is not ${DURATION_HELP}`);
    want(wanted, key, time);
    if (wanted.size > 2 * MOST_BANS) break;
  }
  return wanted;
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
