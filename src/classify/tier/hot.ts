/** Chooses the pieces of a hot tier: the parts of the entries that sampled keys have hit, the most useful first. */
import type { Entries } from '../../compile/entries.js';
import {
  type Bound,
  type Box,
  boxesOf,
  contains,
  contextBounds,
  everything,
  FIRST_BYTE,
  TRANSPORT_DIMENSION,
  VLAN_DIMENSION,
} from './boxes.js';
import { type Carved, Carver, type Sample } from './carve.js';
import { NO_ENTRY, type Piece, TIER_BITS, Tier, UNKNOWN } from './tier.js';

/** A sample, and the entry that decides it or `NO_ENTRY`. */
export interface Hit extends Sample {
  readonly entry: number;
  /** Its values in the columns that the tier can test. */
  readonly columns: readonly number[];
}

/** A tier that answers fewer keys than this costs more than it saves. */
export const LEAST_SHARE = 0.25;

/** A box is narrowed to one value of a field if this share of its hits have that value, and they are this many. */
const [MAJORITY, QUORUM] = [0.75, 8];
const MOST_CANDIDATES = 96;
/** In the units of `Carver.work`. This takes some tens of milliseconds. */
const MOST_WORK = 6_000_000;
/** A bit is never worth less than this share of all hits. */
const LEAST_PRICE = 0.001;
/** How many hits are enough to see what share a carved box keeps. */
const TRIED = 64;
/** The share of the hits, at each end of a column, that the tier may leave to the index. */
const RARE_SHARE = 0.05;

interface Candidate {
  readonly entry: number;
  readonly box: Box;
  readonly hits: readonly Hit[];
}

/** Undefined if no tier would pay. */
export function chooseHotTier(entries: Entries, hits: readonly Hit[], readable: readonly number[]): Tier | undefined {
  const byEntry = new Map<number, Hit[]>();
  const usual = usualBounds(entries, hits, readable);
  const isUsual = ({ columns }: Hit): boolean =>
    usual.every(
      ({ range, low, high }) => columns[readable.indexOf(range)] >= low && columns[readable.indexOf(range)] <= high,
    );
  for (const hit of hits.filter(isUsual)) {
    const alike = byEntry.get(hit.entry);
    if (alike) alike.push(hit);
    else byEntry.set(hit.entry, [hit]);
  }
  const hottest = [...byEntry.values()].sort((a, b) => b.length - a.length).slice(0, MOST_CANDIDATES);
  // One hit of each is discounted, since the hottest of many were partly lucky.
  const promise = hottest.slice(0, TIER_BITS).reduce((sum, { length }) => sum + length - 1, 0);
  if (promise < LEAST_SHARE * hits.length) return undefined;

  const candidates = hottest
    .flatMap((each) => candidatesOf(entries, each))
    .sort((a, b) => b.hits.length - a.hits.length);
  const price = Math.max(LEAST_PRICE * hits.length, candidates[0.75 * TIER_BITS]?.hits.length ?? 0);
  const bounds = [...contextBounds(entries), ...usual];
  const carver = new Carver(entries, bounds);
  const offers: (Carved & { entry: number; gain: number })[] = [];
  for (const { entry, box, hits: own } of candidates.slice(0, MOST_CANDIDATES)) {
    if (carver.work > MOST_WORK) break;
    const mostGuards = Math.floor(((TIER_BITS - 1) * own.length) / hits.length) + 2;
    const carved = carver.carve(entry, box, own, price / own.length, Math.min(TIER_BITS - 1, mostGuards));
    const tried = own.slice(0, TRIED);
    const kept = tried.filter(
      ({ point, flags }) => carved.region.has(point, flags) && !carved.guards.some((guard) => guard.has(point, flags)),
    );
    offers.push({ ...carved, entry, gain: (own.length * kept.length) / tried.length });
  }

  const worth = ({ gain, guards }: (typeof offers)[number]): number => gain / (1 + guards.length);
  let free = TIER_BITS;
  const taken = offers
    .sort((a, b) => worth(b) - worth(a))
    .filter(({ gain, guards }) => {
      const fits = gain > 0 && guards.length < free;
      if (fits) free -= 1 + guards.length;
      return fits;
    });
  // In file order, so that a guard does not hide a dependency that has a piece of its own.
  const place = ({ entry }: { entry: number }): number => (entry === NO_ENTRY ? entries.count : entry);
  const pieces = taken
    .sort((a, b) => place(a) - place(b))
    .flatMap(({ region, guards, entry }): Piece[] => [
      ...guards.map((guard) => ({ region: guard, entry: UNKNOWN })),
      { region, entry },
    ]);
  return new Tier(entries, pieces, false, bounds);
}

/**
 * A rule such as `ip ttl 1 drop` overlaps all later ones, and no piece can be carved by it. So the tier keeps to the values
 * that nearly all hits have in a column, if that leaves some entry out.
 */
function usualBounds(entries: Entries, hits: readonly Hit[], readable: readonly number[]): Bound[] {
  return readable.flatMap((range, column) => {
    const values = Uint32Array.from(hits, ({ columns }) => columns[column]).sort();
    const rare = Math.floor(RARE_SHARE * values.length);
    const [least, most] = [values[rare], values[values.length - 1 - rare]];
    let [low, high] = [0, entries.largest(range)];
    for (let entry = 0; entry < entries.count; entry++) {
      if (entries.high(entry, range) < least) low = Math.max(low, entries.high(entry, range) + 1);
      if (entries.low(entry, range) > most) high = Math.min(high, entries.low(entry, range) - 1);
    }
    return low > 0 || high < entries.largest(range) ? { range, low, high } : [];
  });
}

/** Boxes within one entry that hold its hits. A box is narrowed where most hits agree, as on a flood's victim. */
function candidatesOf(entries: Entries, all: readonly Hit[]): Candidate[] {
  const { entry } = all[0];
  const candidates: Candidate[] = [];
  for (let left = all; left.length > 0 && candidates.length < QUORUM; ) {
    const [box] = entry === NO_ENTRY ? [everything(entries.family)] : boxesOf(entries, entry, 1, left[0].point);
    let hits = left.filter(({ point }) => contains(box, point));
    const address = (box.low.length - FIRST_BYTE) / 2;
    for (let from = 0; from < box.low.length; from += from < FIRST_BYTE ? 1 : address) {
      const to = from + (from < FIRST_BYTE ? 1 : address);
      // No dependency is carved by these two, so they are always fixed.
      const always = from === TRANSPORT_DIMENSION || from === VLAN_DIMENSION;
      if (!always && hits.length < QUORUM) continue;
      const agreeing = commonest(hits, from, to);
      if (!always && agreeing.length < MAJORITY * hits.length) continue;
      hits = agreeing;
      for (const ends of [box.low, box.high]) ends.set(hits[0].point.subarray(from, to), from);
    }
    candidates.push({ entry, box, hits });
    left = left.filter(({ point }) => !contains(box, point));
  }
  return candidates;
}

/** The hits that share the commonest value in these dimensions, if most do. This is Boyer and Moore's majority vote. */
function commonest(hits: readonly Hit[], from: number, to: number): Hit[] {
  let leader = hits[0].point;
  let lead = 0;
  const agrees = ({ point }: Hit): boolean => {
    for (let at = from; at < to; at++) if (point[at] !== leader[at]) return false;
    return true;
  };
  for (const hit of hits) {
    if (lead === 0) leader = hit.point;
    lead += agrees(hit) ? 1 : -1;
  }
  return hits.filter(agrees);
}
