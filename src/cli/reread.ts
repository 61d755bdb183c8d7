/** Reads rules for filters that are already attached, with the options used last time unless they are overridden. */
import { optionWords, type SourcedRules, sameFile } from '../control/live/source.js';
import { InputError, printable } from '../errors.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import type { ReadOptions, RuleSource } from '../kernel/state/manifest.js';
import { StoredState } from '../kernel/state/stored.js';
import { notice } from './output/notice.js';
import type { ListOverrides } from './reread-lists.js';
import { readRulesFor } from './rule-options.js';

/** False is from `--no-chain` and the like. */
export type Overrides = { readonly [Name in keyof ReadOptions]?: ReadOptions[Name] | false } & ListOverrides & {
    /** From `--no-set`, which may stand beside `--set`. */
    readonly set?: false;
  };

export interface Reading {
  readonly path: string;
  readonly options: ReadOptions;
  /** The options that were reused from last time because the user did not give them. */
  readonly kept?: string;
}

/**
 * Undefined if there is no filter or it has no recorded source. The change itself reports any fault of the interface.
 */
export function sourceInForce(name: string): RuleSource | undefined {
  try {
    return requireSource(name);
  } catch {
    return undefined;
  }
}

export function isFollowed(name: string): boolean {
  return Scope.during((scope) => new StoredState(AttachedFilter.require(scope, name)).guard.following);
}

function requireSource(name: string): RuleSource | undefined {
  return Scope.during((scope) => {
    const state = new StoredState(AttachedFilter.require(scope, name));
    return state.attached.manifest.generations[state.inForce].source;
  });
}

export function readingFor(name: string, given: string | undefined, overrides: Overrides): Reading {
  const source = given === undefined ? requireSource(name) : sourceInForce(name);
  const path = given ?? source?.path;
  if (path === undefined) {
    throw new InputError(
      printable(
        `the filter on ${name} does not know its rule file: the rules came from a pipe, a program or an older mrf. ` +
          'Name the file, with any --chain, --format, --prefilter, --column or --set that it needs.',
      ),
    );
  }
  // `--column` belongs to the files that are named beside it, if there are any.
  const onlyLists = given === undefined && !overrides.sets && (overrides.allow || overrides.block);
  const { format, chain, prefilter, column, sets } = onlyLists ? { ...overrides, column: undefined } : overrides;
  const before = source?.options ?? {};
  // Each set keeps its file until it is given another, since a set that is forgotten would be empty.
  const keptSets = Object.entries(before.sets ?? {}).filter(
    ([name]) => overrides.set !== false && !Object.hasOwn(sets || {}, name),
  );
  const unsaid: ReadOptions = {
    ...(format === undefined && { format: before.format }),
    ...(chain === undefined && { chain: before.chain }),
    ...(prefilter === undefined && { prefilter: before.prefilter }),
    ...(column === undefined && { column: before.column }),
    ...(keptSets.length > 0 && { sets: Object.fromEntries(keptSets) }),
  };
  const same = source !== undefined && sameFile(source.path, path);
  const words = optionWords(unsaid);
  if (!same && words) notice(`the rules on ${name} came from another file, so ${path} is read without ${words}`);
  const said = {
    format: format || undefined,
    chain: chain === false ? undefined : chain,
    prefilter,
    column: column || undefined,
    sets: sets || undefined,
  };
  if (!same) return { path, options: said };
  return {
    path,
    options: { ...said, ...unsaid, ...(unsaid.sets && { sets: { ...unsaid.sets, ...said.sets } }) },
    kept: words,
  };
}

/** Reads the rules for each interface. Interfaces with the same file and options share one read. */
export async function readEach(
  names: readonly string[],
  readingOf: (name: string) => Reading,
): Promise<(name: string) => SourcedRules> {
  const groups = new Map<string, Reading & { names: string[] }>();
  for (const name of new Set(names)) {
    const reading = readingOf(name);
    const key = `${reading.path}\0${optionWords(reading.options)}`;
    if (!groups.get(key)?.names.push(name)) groups.set(key, { ...reading, names: [name] });
  }
  const rules = new Map<string, SourcedRules>();
  for (const { path, options, kept, names: sharing } of groups.values()) {
    const rulesFor = await readRulesFor(path, sharing, options).catch((error) => {
      if (kept) notice(`the file is read with ${kept}, as last time. "mrf reload --help" says how to change that.`);
      throw error;
    });
    for (const name of sharing) rules.set(name, rulesFor(name));
  }
  return (name) => rules.get(name) as SourcedRules;
}
