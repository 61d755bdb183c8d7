/** Allow lists and block lists as values: how they are encoded, compared and changed. */
import { createHash } from 'node:crypto';
import { decodeRanges, encodeRanges, type Steps } from './encode.js';
import type { AddressList, RuleSet } from './model.js';

export type ListName = Pick<AddressList, 'kind' | 'file' | 'origin'>;
export type EncodedList = ListName & { readonly ipv4: Steps; readonly ipv6: Steps };

export interface ListSummary extends Pick<AddressList, 'kind' | 'file'> {
  /** How many ranges of addresses it has, once neighbours are joined. */
  readonly ranges: number;
}

/** It is relative to the lists in force when it is made, so two changes at once do not undo each other. */
export interface ListChange<List = AddressList> {
  /** If given, these replace the lists of that kind. */
  readonly allow?: readonly List[];
  readonly block?: readonly List[];
  /** Each replaces the list of its kind that came from the same file, if that is still in force. */
  readonly reread?: readonly List[];
}

const digests = new WeakMap<AddressList, string>();

export function encodeList(list: AddressList): EncodedList {
  return { ...list, ipv4: encodeRanges(list.ipv4), ipv6: encodeRanges(list.ipv6) };
}

export function decodeList(list: EncodedList): AddressList {
  return { ...list, ipv4: decodeRanges(list.ipv4), ipv6: decodeRanges(list.ipv6) };
}

/** Equal for lists of one kind with the same addresses. */
export function listDigest(list: AddressList): string {
  const known = digests.get(list);
  if (known) return known;
  const { kind, ipv4, ipv6 } = encodeList(list);
  const digest = createHash('sha256')
    .update(JSON.stringify([kind, ipv4, ipv6]))
    .digest('base64');
  digests.set(list, digest);
  return digest;
}

export function nameOfList({ file, origin }: ListName): string {
  return origin?.path ?? file;
}

export function summariseList(list: AddressList): ListSummary {
  return { kind: list.kind, file: nameOfList(list), ranges: list.ipv4.length + list.ipv6.length };
}

export function sameListFile(a: ListName, b: ListName): boolean {
  return a.kind === b.kind && nameOfList(a) === nameOfList(b);
}

export function touchesLists({ allow, block, reread = [] }: ListChange = {}): boolean {
  return allow !== undefined || block !== undefined || reread.length > 0;
}

export function changeLists(lists: readonly AddressList[], change: ListChange): AddressList[] {
  const kept = (kind: AddressList['kind']): AddressList[] =>
    lists
      .filter((list) => list.kind === kind)
      .map((list) => change.reread?.find((other) => sameListFile(list, other)) ?? list);
  return [...(change.allow ?? kept('allow')), ...(change.block ?? kept('block'))];
}

/** Puts lists in front of each interface's rules. Interfaces with the same rules and lists get the same object. */
export function withListsFor(
  rulesFor: (name: string) => RuleSet,
  listsFor: (name: string) => readonly AddressList[],
): (name: string) => RuleSet {
  const made = new Map<RuleSet, RuleSet>();
  return (name) => {
    const [ruleSet, lists] = [rulesFor(name), listsFor(name)];
    if (lists.length === 0) return ruleSet;
    const known = made.get(ruleSet);
    const whole = known?.lists === lists ? known : { ...ruleSet, lists };
    made.set(ruleSet, whole);
    return whole;
  };
}
