/** The files that are given to `--allow` and `--block`. */
import type { AddressList, RuleSet } from '../rules/model.js';
import { rereadablePath } from '../text/rereadable.js';

export interface ListFiles {
  /** Lists of sources whose packets are passed before any ban, block list or rule. */
  readonly allow?: readonly string[];
  /** Lists of sources whose packets are dropped before any rule. */
  readonly block?: readonly string[];
  /** The column of a table, or the key in JSON, that holds the addresses. */
  readonly column?: string;
}

export interface LoadedLists {
  readonly lists: readonly AddressList[];
  readonly notices: readonly string[];
}

export const LIST_KINDS = ['allow', 'block'] as const;

export function namesLists({ allow = [], block = [] }: ListFiles): boolean {
  return allow.length + block.length > 0;
}

/** Reads allow lists and block lists. A file that holds no address is an error, since a failed download leaves one. */
export async function loadLists(files: ListFiles): Promise<LoadedLists> {
  const { column } = files;
  const lists: AddressList[] = [];
  const notices: string[] = [];
  for (const kind of LIST_KINDS) {
    for (const given of new Set([files[kind] ?? []].flat())) {
      const { readAddressList } = await import('./address-list.js');
      const { file, ipv4, ipv6, notices: said } = await readAddressList(given, { column });
      const path = rereadablePath(given);
      lists.push({ kind, file, ipv4, ipv6, ...(path && { origin: { path, column } }) });
      for (const notice of said) notices.push(notice);
    }
  }
  return { lists, notices };
}

/** Puts the lists in front of the rules. */
export async function withLists(ruleSet: RuleSet, files: ListFiles): Promise<RuleSet> {
  if (ruleSet.lists || !namesLists(files)) return ruleSet;
  const { lists, notices } = await loadLists(files);
  const includes = [...(ruleSet.includes ?? []), ...lists.map(({ file }) => file)];
  return { ...ruleSet, lists, includes, notices: [...ruleSet.notices, ...notices] };
}
