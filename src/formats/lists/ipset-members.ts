/** The members of an ipset, as a list. */
import { ADDRESS_BITS } from '../../packet/address.js';
import {
  complementRanges,
  intersectRanges,
  normaliseRanges,
  type Range,
  type RangeSet,
  sortRanges,
} from '../../packet/ranges.js';
import { watchHeap } from '../../text/heap.js';
import { brief, type Line, noticeAt, quote } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { readIpsetDump, type SetReader } from '../ipset.js';
import { isOneList, listNames } from './columns.js';
import type { Listing } from './entry.js';

export function readIpsetMembers(lines: Iterable<Line>, first: Line, listing: Listing): void {
  const sets = readIpsetDump(lines);
  const names = [...sets.keys()];
  const named = (listing.column?.split(',') ?? []).map((name) => name.trim()).filter((name) => sets.has(name));
  if (named.length === 0 && !isOneList(names))
    fail(
      first,
      `this file has the sets ${listNames(names)}; give --column ${brief(names[0])} for one, or several names with commas`,
    );
  const chosen = new Set(named.length > 0 ? named : names);
  // The members of a `list:set` are sets. The loop reaches those that it adds.
  for (const name of chosen) {
    const set = sets.get(name) ?? fail(first, `the set ${quote(name)} is not in this file`);
    for (const other of set.sets) chosen.add(other);
    if (!set.understood || set.type.includes('port'))
      fail(set.location, `the set ${quote(name)} is no plain set of addresses, so it is no list`);
    if (set.expires) listing.notices.push(timeoutsIgnored(name, set));
    addMembers(set, listing);
  }
}

export function timeoutsIgnored(name: string, { location }: SetReader): string {
  return noticeAt(
    location,
    `the timeouts of ${quote(name)} are ignored: an element stays for as long as the file lists it`,
  );
}

/** The longest prefix decides, so an exception takes its addresses out of every prefix around it, and of none inside it. */
function addMembers({ elements, exceptions, family }: SetReader, listing: Listing): void {
  const sorted = sortRanges(exceptions);
  const known = new Map<string, RangeSet>();
  const withoutExceptions = (range: Range): RangeSet => {
    const inside: Range[] = [];
    for (let at = firstFrom(sorted, range[0]); at < sorted.length && sorted[at][0] <= range[1]; at++) {
      if (sorted[at][1] <= range[1]) inside.push(sorted[at]);
    }
    watchHeap(inside.length);
    if (inside.length === 0) return [range];
    const rest = intersectRanges([range], complementRanges(normaliseRanges(inside), ADDRESS_BITS[family]));
    // A prefix that is listed again adds nothing.
    known.set(range.join(), []);
    return rest;
  };
  for (const { word, range } of elements) {
    const ranges = sorted.length === 0 ? [range] : (known.get(range.join()) ?? withoutExceptions(range));
    if (ranges.length > 0) listing.add(word, word.text, { family, ranges });
  }
}

function firstFrom(sorted: readonly Range[], low: bigint): number {
  let start = 0;
  for (let end = sorted.length; start < end; ) {
    const middle = (start + end) >>> 1;
    if (sorted[middle][0] < low) start = middle + 1;
    else end = middle;
  }
  return start;
}
