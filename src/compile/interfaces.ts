/** Maps a rule's interface names to the frames on one interface. Linux compares names byte for byte. */

import { UNTAGGED } from '../packet/packet.js';
import { only } from '../packet/protocols.js';
import { intersectRanges, normaliseRanges, type RangeSet, rangesWhere } from '../packet/ranges.js';
import type { Chain, Condition } from '../rules/chains.js';
import { otherVlans } from '../rules/match.js';
import type { Arrival } from '../rules/situation.js';
import { listNames } from '../text/name-lists.js';
import { noticeAt, type SourceLocation } from '../text/source.js';

const VLAN_SUFFIX = /^(\.\d{1,4})*\.(\d{1,4}|\d{0,4}\*)$/;
const VLAN_IDS = 4096;
export const ANY_VLAN: RangeSet = [[UNTAGGED, 4095n]];

/** Each name in a condition on the incoming interface, with the place of its first use. */
export function namesInUse(chains: readonly Chain[]): Map<string, SourceLocation> {
  const names = new Map<string, SourceLocation>();
  const seen = new Set<Condition>();
  const look = (condition: Condition): void => {
    if (condition.kind === 'packet' || seen.has(condition)) return;
    seen.add(condition);
    if (condition.kind === 'in') {
      for (const name of condition.names) if (!names.has(name)) names.set(name, condition.location);
    }
    if (condition.kind === 'all' || condition.kind === 'any') condition.parts.forEach(look);
    if (condition.kind === 'not') look(condition.part);
  };
  for (const { steps } of chains) for (const { condition } of steps) look(condition);
  return names;
}

export function interfaceNames(chains: readonly Chain[]): string[] {
  return [...namesInUse(chains).keys()];
}

/** Notices for names that were probably meant to be the interface `own`, but do not match it. */
export function interfaceNotices(file: string, chains: readonly Chain[], own: string): string[] {
  const names = namesInUse(chains);
  const concerns = (pattern: string, name: string): boolean => nameMatches(pattern, name) || isVlanOf(pattern, name);
  const miscased = [...names].filter(
    ([name]) => !concerns(name, own) && concerns(name.toLowerCase(), own.toLowerCase()),
  );
  if (miscased.length > 0) {
    const listed = listNames(miscased.map(([name]) => name));
    return [noticeAt(miscased[0][1], `${listed} does not match ${own}: interface names are case-sensitive`)];
  }
  const all = [...names.keys()];
  if (all.every((name) => name === 'lo') || all.some((name) => concerns(name, own))) return [];
  return [`${file}: no rule names the interface ${own}. They name ${listNames(all)}`];
}

export function nameMatches(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** Whether the pattern names a VLAN interface of `name`, as eth0.10, eth0.1* and eth0.10.20 do for eth0. */
export function isVlanOf(pattern: string, name: string): boolean {
  const suffix = pattern.slice(name.length);
  return pattern.startsWith(name) && VLAN_SUFFIX.test(suffix) && !(outerId(pattern, name) >= VLAN_IDS);
}

export function vlansIn(arrivals: readonly Arrival[]): RangeSet {
  return normaliseRanges(arrivals.flatMap(({ vlan }) => vlan));
}

/** As `vlansOf`, where the host has said on which interfaces frames arrive. Frames that it left out are ignored. */
export function vlansArriving(
  patterns: readonly string[],
  arrivals: readonly Arrival[],
): { may: RangeSet; must: RangeSet } {
  const named = (name: string): boolean => patterns.some((pattern) => nameMatches(pattern, name));
  const some = vlansIn(arrivals.filter(({ names }) => names.some(named)));
  const notAll = vlansIn(arrivals.filter(({ names }) => !names.every(named)));
  if (notAll.length === 0) return { may: ANY_VLAN, must: ANY_VLAN };
  const must = intersectRanges(some, otherVlans(notAll));
  return { may: some, must: String(must) === String(some) ? some : must };
}

/** The outer VLAN id in the pattern, or NaN if it contains a wildcard. */
function outerId(pattern: string, name: string): number {
  return Number(pattern.slice(name.length + 1).split('.')[0]);
}

/**
 * The values of a match's `vlan` with which a frame may, and must, arrive on one of `names`. The two differ where that
 * depends on an inner tag. `vlans` are all the VLAN interfaces of `own` that the rules name anywhere.
 */
export function vlansOf(
  names: readonly string[],
  own: string,
  vlans: readonly string[],
): { may: RangeSet; must: RangeSet } {
  const named = (name: string): boolean => names.some((pattern) => nameMatches(pattern, name));
  // A tag with id 0 only gives a priority. Linux leaves such a frame with the parent, unless there is an eth0.0.
  const ownerOf = (id: number): string => (id === 0 && !vlans.includes(`${own}.0`) ? own : `${own}.${id}`);
  const ids = names.some((name) => name.endsWith('*'))
    ? rangesWhere(12, (id) => named(ownerOf(id)))
    : [0, ...names.filter((name) => isVlanOf(name, own)).map((name) => outerId(name, own))].flatMap((id) =>
        named(ownerOf(id)) ? only(BigInt(id)) : [],
      );
  const byOuterTag = normaliseRanges([...(named(own) ? only(UNTAGGED) : []), ...ids]);
  const unsure = new Set(
    vlans
      .filter((name) => name.includes('.', own.length + 1) && named(name) !== named(ownerOf(outerId(name, own))))
      .map((name) => outerId(name, own)),
  );
  if (unsure.size === 0) return { may: byOuterTag, must: byOuterTag };
  const doubtful = rangesWhere(12, (id) => unsure.has(id));
  return {
    may: normaliseRanges([...byOuterTag, ...doubtful]),
    must: intersectRanges(byOuterTag, otherVlans(doubtful)),
  };
}
