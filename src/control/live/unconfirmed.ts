/**
 * A rollback restores the rules in the kernel, but the file still holds the bad ones. So the filter remembers the rule
 * sets that were put on trial and never confirmed, and no automatic reload may apply them. Each list is remembered by
 * itself, since cron may rewrite one file while another waits to be mended.
 */
import type { RuleSource, Unconfirmed } from '../../kernel/state/manifest.js';
import { listDigest, nameOfList, sameListFile } from '../../rules/lists.js';
import type { AddressList } from '../../rules/model.js';
import type { CurrentState } from './current-state.js';
import { digestOf } from './same.js';
import { type SourcedRules, sameSource } from './source.js';

const MOST_REMEMBERED = 16;

export function unconfirmedOf(state: CurrentState): readonly Unconfirmed[] {
  const { unconfirmed, deadline } = state.attached.manifest;
  // Release 0.1.0 kept no list, but its trial can be read from the program.
  return unconfirmed ?? (deadline === undefined ? [] : withTrial([], rulesOnTrial(state)));
}

/** The rules on trial as they were read from their file, without any that were added since. */
export function rulesOnTrial(state: CurrentState): SourcedRules {
  const ruleSet = state.ruleSet(0);
  const { source } = state.attached.manifest.generations[0];
  return { ...ruleSet, source, rules: ruleSet.rules.filter(({ line }) => line > 0) };
}

/** `confirmed` is the source of the rules that the trial would go back to. */
export function withTrial(list: readonly Unconfirmed[], rules: SourcedRules, confirmed?: RuleSource): Unconfirmed[] {
  const digest = digestOf(rules);
  const { source } = rules;
  const changed = Object.entries(source?.files ?? {}).filter(([file, hash]) => confirmed?.files[file] !== hash);
  const entry = { digest, source: source && { ...source, files: Object.fromEntries(changed) } };
  return remember(list, [entry]);
}

export function withListsOnTrial(list: readonly Unconfirmed[], lists: readonly AddressList[] = []): Unconfirmed[] {
  return remember(
    list,
    lists.map((each) => ({ digest: listDigest(each), list: { kind: each.kind, file: nameOfList(each) } })),
  );
}

/** Rules and lists have room of their own, so that changes of one do not push out the other. */
function remember(list: readonly Unconfirmed[], entries: readonly Unconfirmed[]): Unconfirmed[] {
  const all = [...list.filter((old) => !entries.some(({ digest }) => digest === old.digest)), ...entries];
  const newest = (some: Unconfirmed[]): Unconfirmed[] => some.slice(-Math.max(MOST_REMEMBERED, entries.length));
  return [...newest(all.filter((entry) => !entry.list)), ...newest(all.filter((entry) => entry.list))];
}

export function unconfirmedLists(list: readonly Unconfirmed[], lists: readonly AddressList[]): AddressList[] {
  return lists.filter((each) => list.some(({ digest }) => digest === listDigest(each)));
}

/** Once these rules are in force for good, their file no longer holds anything that was rolled back. */
export function withoutRules(list: readonly Unconfirmed[], rules: SourcedRules): Unconfirmed[] {
  const digest = list.length > 0 && digestOf(rules);
  const source = rules.source?.reused ? undefined : rules.source;
  return list.filter(({ list: name, ...entry }) =>
    name
      ? !rules.lists?.some((each) => sameListFile(each, name) || listDigest(each) === entry.digest)
      : entry.digest !== digest && !sameSource(entry.source, source),
  );
}

/** Also true if only some other file of the rule set has changed since the trial, such as a list that cron rewrites. */
export function isUnconfirmed(list: readonly Unconfirmed[], rules: SourcedRules): boolean {
  const digest = list.length > 0 && digestOf(rules);
  return list.some((entry) => {
    const changed = Object.entries(entry.source?.files ?? {});
    const stillThere = changed.length > 0 && changed.every(([file, hash]) => rules.source?.files[file] === hash);
    return entry.digest === digest || (stillThere && sameSource(entry.source, rules.source));
  });
}
