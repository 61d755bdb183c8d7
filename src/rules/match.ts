import { type ExtraField, extraEntries, KEY_FIELDS, type KeyField } from '../packet/fields.js';
import { BOTH_PORTS, LATER_FRAGMENT, NO_PORTS, SPORT_ONLY } from '../packet/key.js';
import { UNTAGGED } from '../packet/packet.js';
import { FIXED_HEADERS } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';
import { complementRanges, intersectRanges } from '../packet/ranges.js';
import type { FlagPattern, Match } from './model.js';

export const RANGE_FIELDS = Object.keys(KEY_FIELDS) as readonly KeyField[];

const FLAG_BITS = 8;

/** The match that holds exactly when both do. */
export function intersectMatches(a: Match, b: Match): Match {
  // No packet is both a later fragment and not one, and the only way to say so is to leave it no family.
  const contradictory = a.laterFragment !== undefined && b.laterFragment === !a.laterFragment;
  const families = contradictory ? [] : a.families.filter((family) => b.families.includes(family));
  const both: { -readonly [Field in keyof Match]: Match[Field] } = { families };
  for (const field of RANGE_FIELDS) {
    const [first, second] = [a[field], b[field]];
    if (first || second) both[field] = first && second ? intersectRanges(first, second) : (first ?? second);
  }
  const [laterFragment, lacks] = [
    a.laterFragment ?? b.laterFragment,
    a.lacks === 'sport' ? a.lacks : (b.lacks ?? a.lacks),
  ];
  if (laterFragment !== undefined) both.laterFragment = laterFragment;
  if (lacks) both.lacks = lacks;
  const [first, second] = [a.tcpFlags, b.tcpFlags];
  if (first || second) both.tcpFlags = first && second ? intersectFlags(first, second) : (first ?? second);
  if (a.extra || b.extra) both.extra = intersectExtra(a.extra, b.extra);
  return both;
}

function intersectExtra(a: Match['extra'], b: Match['extra']): Match['extra'] {
  if (!a || !b) return a ?? b;
  const both: Partial<Record<ExtraField, RangeSet>> = { ...a };
  for (const [field, set] of extraEntries(b)) both[field] = intersectRanges(both[field] ?? set, set);
  return both;
}

function intersectFlags(first: readonly FlagPattern[], second: readonly FlagPattern[]): FlagPattern[] {
  if (first.length !== 1 || second.length !== 1) {
    return flagPatterns((flags) => flagsMatch(first, flags) && flagsMatch(second, flags));
  }
  const [[a], [b]] = [first, second];
  return (a.value ^ b.value) & a.mask & b.mask ? [] : [{ value: a.value | b.value, mask: a.mask | b.mask }];
}

/** Whether the conditions leave room for any packet. */
export function canMatch(match: Match): boolean {
  if (leastTransport(match) > mostTransport(match)) return false;
  const sets: (RangeSet | undefined)[] = RANGE_FIELDS.map((field) => match[field]);
  if (match.extra) sets.push(...Object.values(match.extra));
  return [match.families, match.tcpFlags, ...sets].every((alternatives) => alternatives?.length !== 0);
}

/** How much of a transport header a packet must have, as in a key. */
export function leastTransport(match: Match): number {
  if (match.dport || match.tcpFlags) return BOTH_PORTS;
  if (match.sport) return SPORT_ONLY;
  return match.laterFragment === false ? NO_PORTS : LATER_FRAGMENT;
}

/** How much of one it may have. */
export function mostTransport({ laterFragment, lacks }: Match): number {
  if (laterFragment) return LATER_FRAGMENT;
  return lacks === 'sport' ? NO_PORTS : lacks === 'dport' ? SPORT_ONLY : BOTH_PORTS;
}

export function flagsMatch(patterns: readonly FlagPattern[], flags: number): boolean {
  return patterns.some(({ value, mask }) => (flags & mask) === value);
}

/** Disjoint patterns for the flag bytes that pass a test. Each costs an entry, so a bit that is moot is left out. */
export function flagPatterns(holds: (flags: number) => boolean): FlagPattern[] {
  const patterns: FlagPattern[] = [];
  const split = (table: readonly boolean[], value: number, mask: number): void => {
    if (!table.includes(true)) return;
    if (!table.includes(false)) {
      patterns.push({ value, mask });
      return;
    }
    const bit = table.length / 2;
    const [clear, set] = [table.slice(0, bit), table.slice(bit)];
    if (clear.every((result, index) => result === set[index])) {
      split(clear, value, mask);
    } else {
      split(clear, value, mask | bit);
      split(set, value | bit, mask | bit);
    }
  };
  const table = Array.from({ length: 2 ** FLAG_BITS }, (_, flags) => holds(flags));
  split(table, 0, 0);
  return patterns;
}

/** Unless the packet is a later fragment. */
export function alwaysHasPorts(protocols: RangeSet | undefined): boolean {
  return protocols !== undefined && intersectRanges(protocols, complementRanges(FIXED_HEADERS, 8)).length === 0;
}

export function otherVlans(set: RangeSet): RangeSet {
  const shift = (ranges: RangeSet, by: bigint): RangeSet => ranges.map(([low, high]) => [low + by, high + by]);
  return intersectRanges(shift(complementRanges(shift(set, -UNTAGGED), 13), UNTAGGED), [[UNTAGGED, 4095n]]);
}
