/** Which allow lists and block lists a change puts in force. */
import { changeLists, type ListChange, listDigest, nameOfList, sameListFile } from '../../rules/lists.js';
import type { AddressList, RuleSet } from '../../rules/model.js';
import { NO_RULES } from '../../rules/none.js';
import type { Reload } from './change.js';
import type { CurrentState } from './current-state.js';
import type { SourcedRules } from './source.js';

/** Rules that bring no `lists` of their own get those in force, as changed. */
export function withListsInForce(state: CurrentState, { ruleSet, lists = {} }: Reload): SourcedRules {
  return ruleSet.lists ? ruleSet : { ...ruleSet, lists: changeLists(state.lists(state.inForce), lists) };
}

/** The rules in force, with those from `rule add`, for a change that reads no rule file. */
export function rulesInForce(state: CurrentState, lists: ListChange = {}): SourcedRules {
  const { source } = state.attached.manifest.generations[state.inForce];
  return {
    ...state.ruleSet(state.inForce),
    blank: undefined,
    source: source && { ...source, reused: true },
    lists: changeLists(state.lists(state.inForce), lists),
  };
}

/** The same addresses, whatever files they came from. */
export function sameLists(a: readonly AddressList[] = [], b: readonly AddressList[] = []): boolean {
  const digests = (lists: readonly AddressList[]): string => lists.map(listDigest).sort().join();
  return a === b || (a.length === b.length && digests(a) === digests(b));
}

/** Also from the same files, read in the same way. */
export function identicalLists(a: readonly AddressList[] = [], b: readonly AddressList[] = []): boolean {
  const alike = (x: AddressList, y: AddressList): boolean =>
    sameListFile(x, y) && x.origin?.column === y.origin?.column && listDigest(x) === listDigest(y);
  return a.length === b.length && a.every((list, index) => alike(list, b[index]));
}

/** Names each list that goes out of force, unless the change asks for none of its kind. */
export function lostLists(state: CurrentState, { lists: next = [] }: RuleSet, asked: ListChange = {}): string[] {
  const { manifest, target } = state.attached;
  return (manifest.generations[state.inForce].lists?.records ?? [])
    .filter((list) => asked[list.kind]?.length !== 0 && !next.some((other) => sameListFile(list, other)))
    .map((list) => `the ${list.kind} list ${nameOfList(list)} is no longer in force on ${target.name}`);
}

/** Whoever attaches lists without a rule file may not expect that to take the rules away. */
export function lostRules(state: CurrentState, next: RuleSet): string[] {
  const { file, families } = state.attached.manifest.generations[state.inForce];
  if (next.file !== NO_RULES.file || file === next.file || families.length === 0) return [];
  return [`no rule file was named, so the rules of ${file} are no longer in force on ${state.attached.target.name}`];
}
