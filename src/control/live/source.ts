/** Where a filter's rules came from, so that a reload can read them the same way. */
import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { ReadOptions, RuleSource } from '../../kernel/state/manifest.js';
import type { RuleSet } from '../../rules/model.js';
import { rereadablePath } from '../../text/rereadable.js';

export type SourcedRules = RuleSet & { readonly source?: RuleSource };

/** Undefined for what cannot be read again, such as a pipe. */
export function describeSource(
  given: string,
  { format, chain, prefilter, column, sets: setFiles }: ReadOptions,
  includes: readonly string[] = [],
): RuleSource | undefined {
  const path = rereadablePath(given);
  const setPaths = Object.entries(setFiles ?? {}).map(([name, file]) => [name, rereadablePath(file)]);
  if (!path || setPaths.some(([, file]) => !file)) return undefined;
  const sets = setPaths.length > 0 ? Object.fromEntries(setPaths) : undefined;
  const files: Record<string, string> = {};
  for (const file of [path, ...includes]) {
    const hash = hashFile(file);
    if (hash) files[resolve(file)] = hash;
  }
  return path in files
    ? { path, options: { format, chain, prefilter: prefilter || undefined, column, sets }, files }
    : undefined;
}

function hashFile(path: string): string | undefined {
  try {
    return statSync(path).isFile() ? createHash('sha256').update(readFileSync(path)).digest('base64') : undefined;
  } catch {
    return undefined;
  }
}

export function sameFile(a: string, b: string): boolean {
  try {
    return resolve(a) === resolve(b) || realpathSync(a) === realpathSync(b);
  } catch {
    return false;
  }
}

/** The same file, read with the same options, whatever it held each time. */
export function sameSource(a: RuleSource | undefined, b: RuleSource | undefined): boolean {
  return !!a && !!b && sameFile(a.path, b.path) && optionWords(a.options) === optionWords(b.options);
}

/** Whether the files held the same each time. */
export function sameContent(a: RuleSource | undefined, b: RuleSource | undefined): boolean {
  return !!a && !!b && Object.values(a.files).join() === Object.values(b.files).join();
}

/** As on a command line. */
export function optionWords({ format, chain, prefilter, column, sets = {} }: ReadOptions): string {
  const words = [
    format && `--format ${format}`,
    chain !== undefined && `--chain ${chain}`,
    prefilter && '--prefilter',
    column !== undefined && `--column ${column}`,
    ...Object.keys(sets)
      .sort()
      .map((name) => `--set ${name}=${sets[name]}`),
  ];
  return words.filter(Boolean).join(' ');
}
