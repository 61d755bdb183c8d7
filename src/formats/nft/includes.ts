/** Finding and reading the files that `include` names. */
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { InputError } from '../../errors.js';
import { MAX_FILE_BYTES, MAX_INCLUDE_DEPTH, MAX_INCLUDED_FILES, overLimit } from '../../text/limits.js';
import { readSourceSync } from '../../text/read.js';
import { errorAt, quote, type Source } from '../../text/source.js';
import type { Token } from './lexer.js';

const WILDCARD = /[*?[]/;

export class Includes {
  /** What a watcher must look at: the files, and the folders that were searched. */
  readonly paths = new Set<string>();
  private readonly open: string[];
  private files = 0;
  private bytes: number;

  constructor(main: Source) {
    this.open = statSync(main.file, { throwIfNoEntry: false })?.isFile() ? [realpathSync(main.file)] : [main.file];
    this.bytes = main.text.length;
  }

  /** `token` is the path. A relative one is tried beside the file that names it, and then in the working folder. */
  each(token: Token, read: (source: Source) => void): void {
    const places = isAbsolute(token.text) ? [token.text] : [join(dirname(token.source.file), token.text), token.text];
    const wild = WILDCARD.test(token.text);
    const found = places.map((place) => this.expand(place, token)).find((paths) => paths.length > 0) ?? [];
    if (found.length === 0 && !wild) throw errorAt(token, `cannot include ${quote(token.text)}: there is no such file`);
    for (const path of found) {
      if (!statSync(path).isFile()) {
        if (wild) continue;
        throw errorAt(token, `cannot include ${quote(token.text)}: it is not a regular file`);
      }
      const real = realpathSync(path);
      if (this.open.includes(real)) throw errorAt(token, `${quote(path)} includes itself, in a loop`);
      if (this.open.length > MAX_INCLUDE_DEPTH) throw errorAt(token, overLimit(MAX_INCLUDE_DEPTH, 'nested includes'));
      if (++this.files > MAX_INCLUDED_FILES) throw errorAt(token, overLimit(MAX_INCLUDED_FILES, 'included files'));
      this.paths.add(path);
      this.open.push(real);
      read(this.load(path, token));
      this.open.pop();
    }
  }

  private load(path: string, token: Token): Source {
    this.bytes += statSync(path).size;
    if (this.bytes > MAX_FILE_BYTES) throw errorAt(token, overLimit(MAX_FILE_BYTES / 2 ** 20, 'MiB of rule files'));
    try {
      return readSourceSync(path, 'rule file', MAX_FILE_BYTES);
    } catch (error) {
      throw error instanceof InputError ? errorAt(token, error.message) : error;
    }
  }

  /** In alphabetical order, and without hidden files, as in nft. */
  private expand(pattern: string, token: Token): string[] {
    if (!WILDCARD.test(pattern)) return existsSync(pattern) ? [pattern] : [];
    const name = basename(pattern);
    return this.expand(dirname(pattern), token).flatMap((folder) => {
      if (!statSync(folder).isDirectory()) return [];
      if (this.paths.add(folder).size > 2 * MAX_INCLUDED_FILES)
        throw errorAt(token, overLimit(MAX_INCLUDED_FILES, 'folders'));
      try {
        const names = readdirSync(folder).filter(
          (each) => (each[0] !== '.' || name[0] === '.') && globMatches(name, each),
        );
        return names
          .sort()
          .map((each) => join(folder, each))
          .filter((path) => existsSync(path));
      } catch {
        throw errorAt(token, `cannot list the folder ${quote(folder)}`);
      }
    });
  }
}

/** `*`, `?` and `[…]`. It keeps every place that the name can have reached, so no pattern makes it slow. */
function globMatches(pattern: string, name: string): boolean {
  let reached = [0];
  for (const [part] of pattern.matchAll(/\[[^\]]+\]|./gs)) {
    if (reached.length === 0) break;
    const [first] = reached;
    if (part === '*') reached = Array.from({ length: name.length - first + 1 }, (_, index) => first + index);
    else reached = reached.filter((at) => at < name.length && partMatches(part, name[at])).map((at) => at + 1);
  }
  return reached.includes(name.length);
}

function partMatches(part: string, character: string): boolean {
  if (part.length === 1) return part === '?' || part === character;
  const negated = /^\[[!^]/.test(part);
  const ranges = [...part.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gs)];
  return negated !== ranges.some(([, low, high = low]) => low <= character && character <= high);
}
