/** Reads lists for filters that are already attached: those that are named, and again those of the other kind. */
import { MrfError } from '../errors.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import type { ListRecord } from '../kernel/state/lists.js';
import { StoredState } from '../kernel/state/stored.js';
import type { NetworkInterface } from '../kernel/xdp.js';
import { LIST_KINDS, loadLists } from '../load/lists.js';
import { changeLists, type ListChange } from '../rules/lists.js';
import type { AddressList, RuleSet } from '../rules/model.js';
import { NO_RULES } from '../rules/none.js';
import { notice } from './output/notice.js';

/** False is from `--no-allow` and `--no-block`. */
export interface ListOverrides {
  readonly allow?: readonly string[] | false;
  readonly block?: readonly string[] | false;
  readonly column?: string | false;
}

export interface ListReading {
  readonly change: ListChange;
  /** The lists that the change leads to. */
  readonly lists: readonly AddressList[];
}

/** A controller's interface may have been renamed, so it gives more than the name. */
type Target = string | NetworkInterface;

/** Without a filter there are none. The change itself reports any fault of the interface. */
function inForce<Item>(target: Target, read: (state: StoredState) => readonly Item[]): readonly Item[] {
  try {
    return Scope.during((scope) => read(new StoredState(AttachedFilter.require(scope, target))));
  } catch (error) {
    if (error instanceof MrfError) return [];
    throw error;
  }
}

export function listsInForce(target: Target): readonly ListRecord[] {
  return inForce(target, (state) => state.attached.manifest.generations[state.inForce].lists?.records ?? []);
}

/** What to look for lock-outs in, when only the lists change. Guarded rules drop only what the kernel would. */
export function keptRules(name: string): RuleSet {
  const [ruleSet = NO_RULES] = inForce(name, (state) =>
    state.attached.manifest.generations[state.inForce].guarded ? [] : [state.ruleSetWithoutLists(state.inForce)],
  );
  return ruleSet;
}

/** Each file is read once. If one cannot be read, this throws, and so nothing changes. */
export async function rereadLists(
  targets: readonly Target[],
  overrides: ListOverrides = {},
): Promise<(name: string) => ListReading> {
  const { column } = overrides;
  const read = new Map<string, AddressList>();
  const load = async (kind: AddressList['kind'], path: string, column: string | undefined): Promise<AddressList> => {
    const key = JSON.stringify([kind, path, column]);
    if (!read.has(key)) {
      const { lists, notices } = await loadLists({ [kind]: [path], column });
      notices.forEach(notice);
      read.set(key, lists[0]);
    }
    return read.get(key) as AddressList;
  };

  const readings = new Map<string, ListReading>();
  const namesFiles = LIST_KINDS.some((kind) => overrides[kind]);
  for (const target of new Set(targets)) {
    const name = typeof target === 'string' ? target : target.name;
    const change: { allow?: AddressList[]; block?: AddressList[]; reread: AddressList[] } = { reread: [] };
    for (const kind of LIST_KINDS.filter((kind) => overrides[kind] !== undefined)) {
      const named: AddressList[] = [];
      for (const path of new Set(overrides[kind] || [])) named.push(await load(kind, path, column || undefined));
      change[kind] = named;
    }
    const kept = listsInForce(target).filter(({ kind }) => !change[kind]);
    for (const { kind, origin } of kept) {
      if (!origin) continue;
      // `--column` belongs to the files that are named beside it, if there are any.
      const own = namesFiles || column === undefined ? origin.column : column || undefined;
      change.reread.push(
        await load(kind, origin.path, own).catch((error) => {
          notice(`the ${kind} list ${origin.path} cannot be read again, so ${name} keeps it as it was`);
          throw error;
        }),
      );
    }
    const stored = kept.length > change.reread.length && inForce(target, (state) => state.lists(state.inForce));
    readings.set(name, { change, lists: changeLists(stored || change.reread, change) });
  }
  return (name) => readings.get(name) as ListReading;
}
