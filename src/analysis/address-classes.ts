/**
 * Addresses that are in the same sets are a class, and no rule can tell them apart. So the analyses number the classes, and
 * work on those numbers. They lose nothing by it, and a set of 20,000 addresses is then one range.
 */
import { columnsOf } from '../compile/columns.js';
import { ADDRESS_BITS, type IpFamily } from '../packet/address.js';
import type { Column } from '../packet/columns.js';
import { type Field, KEY_FIELDS } from '../packet/fields.js';
import { NETWORK } from '../packet/layers.js';
import { FAMILIES, type Packet } from '../packet/packet.js';
import { largestValue, type Range, type RangeSet } from '../packet/ranges.js';
import type { Match, RuleSet } from '../rules/model.js';
import { cutIntoIntervals, type Intervals } from './intervals.js';

const SIDES = ['saddr', 'daddr'] as const;
type Side = (typeof SIDES)[number];

/** The addresses that examples prefer. They are set aside for documentation. */
export const ORDINARY: Readonly<Record<IpFamily, Readonly<Record<Side, bigint>>>> = {
  ipv4: { saddr: 0xc633_6407n, daddr: 0xc000_0201n },
  ipv6: { saddr: (0x2001_0db8n << 96n) + 7n, daddr: (0x2001_0db8n << 96n) + 1n },
};

/** A field keeps its addresses if no set of them has this many ranges. */
const FEWEST_RANGES = 8;
/** How many intervals may be visited to sort them into classes. */
const MOST_VISITS = 50_000_000;

export interface Reduced {
  /** The same rules, on the numbers of classes. The given objects, if they have no large set. */
  readonly ruleSets: readonly RuleSet[];
  /** A packet with real addresses, which the given rules treat as the reduced ones treat this one. */
  readonly restore: (packet: Packet) => Packet;
}

/** The rule sets share their classes, so they can be compared afterwards. */
export function reduceSets(given: readonly RuleSet[]): Reduced {
  const fields: AddressClasses[] = [];
  const matches = given.flatMap(({ rules }) => rules.flatMap((rule) => rule.matches));
  const columns = columnsOf(...given);
  for (const family of ['ipv4', 'ipv6'] as const) {
    for (const side of SIDES) {
      const own = matches
        .filter((match) => match[side] && match.families[0] === family)
        .map((match) => match[side] ?? []);
      if (own.some(({ length }) => length >= FEWEST_RANGES) && !readsBitsOf(columns, family, side))
        fields.push(new AddressClasses(family, side, [...new Set(own)]));
    }
  }
  const reduce = (match: Match): Match => fields.reduce((each, field) => field.reduce(each), match);
  const reduced = (ruleSet: RuleSet): RuleSet => ({
    ...ruleSet,
    rules: ruleSet.rules.map((rule) => ({ ...rule, matches: rule.matches.map(reduce) })),
  });
  return {
    ruleSets: fields.length > 0 ? given.map(reduced) : given,
    restore: (packet) => fields.reduce((each, field) => field.restore(each), packet),
  };
}

/** Raw bits inside an address tell the members of a class apart. */
function readsBitsOf(columns: readonly Column[], family: IpFamily, side: Side): boolean {
  const places: Field['places'] = KEY_FIELDS[side].places;
  const start = Number(places[family]?.offset) / 8;
  return columns.some(({ windows }) => {
    const window = windows[FAMILIES.indexOf(family)];
    return window?.layer === NETWORK && window.end > start && window.first < start + ADDRESS_BITS[family] / 8;
  });
}

/**
 * One interval stands for each class, and the classes are numbered in the order of those. So no set gains a range. The
 * number goes in an address's first 32 bits, where the class of the ordinary address keeps that address's own.
 */
class AddressClasses {
  private readonly images = new Map<RangeSet, RangeSet>();
  private readonly members: Range[] = [];
  private readonly shift: bigint;
  private readonly first: number;

  constructor(
    private readonly family: IpFamily,
    private readonly side: Side,
    sets: readonly RangeSet[],
  ) {
    const [largest, ordinary] = [largestValue(ADDRESS_BITS[family]), ORDINARY[family][side]];
    const intervals = cutIntoIntervals(sets.flat(), largest);
    const starts = intervals.starts();
    const runs = runsOfSets(sets, intervals);
    const classes = classify(runs, starts.length);
    const home = starts.findLastIndex((start) => start <= ordinary);
    const seen = new Uint8Array(starts.length);
    const before = new Uint32Array(starts.length + 1);
    seen[classes[home]] = 1;
    for (let at = 0; at < starts.length; at++) {
      if (at === home || !seen[classes[at]]) this.members.push([starts[at], (starts[at + 1] ?? largest + 1n) - 1n]);
      seen[classes[at]] = 1;
      before[at + 1] = this.members.length;
    }
    this.shift = BigInt(ADDRESS_BITS[family] - 32);
    this.first = Number(ordinary >> this.shift) - before[home];
    const startOf = (number: number): bigint =>
      number === 0 ? 0n : number === this.members.length ? largest + 1n : BigInt(this.first + number) << this.shift;
    runs.forEach((bounds, index) => {
      const ends: number[] = [];
      // A bound that comes twice ends an empty run, or joins two runs.
      for (const bound of bounds) ends.at(-1) === before[bound] ? ends.pop() : ends.push(before[bound]);
      const range = (_: unknown, at: number): Range => [startOf(ends[2 * at]), startOf(ends[2 * at + 1]) - 1n];
      this.images.set(sets[index], Array.from({ length: ends.length / 2 }, range));
    });
  }

  reduce(match: Match): Match {
    const set = match[this.side];
    return set && match.families[0] === this.family ? { ...match, [this.side]: this.images.get(set) } : match;
  }

  restore(packet: Packet): Packet {
    const { family, side, members } = this;
    if (packet.family !== family) return packet;
    const number = Number((packet[side] ?? 0n) >> this.shift) - this.first;
    const [low, high] = members[Math.min(Math.max(number, 0), members.length - 1)];
    const wish = ORDINARY[family][side];
    return { ...packet, [side]: wish < low ? low : wish > high ? high : wish };
  }
}

function runsOfSets(sets: readonly RangeSet[], { bounds }: Intervals): Uint32Array[] {
  let end = 0;
  return sets.map(({ length }) => {
    end += 2 * length;
    return bounds.subarray(end - 2 * length, end);
  });
}

/**
 * Each interval's class, below `count`. The largest sets each split the classes into members and others. The rest only
 * start a new class at each of their bounds, which takes no time and at worst leaves a class in pieces.
 */
function classify(sets: readonly Uint32Array[], count: number): Uint32Array {
  const splitting: Uint32Array[] = [];
  const classes = new Uint32Array(count);
  let visits = 0;
  for (const bounds of sets.toSorted((a, b) => b.length - a.length)) {
    const own = bounds.reduce((sum, bound, at) => sum + (at % 2 ? bound : -bound), 0);
    if (bounds.length > 2 && visits + own <= MOST_VISITS) {
      visits += own;
      splitting.push(bounds);
    } else for (const bound of bounds) if (bound > 0 && bound < count) classes[bound] = 1;
  }
  const [sizes, inside, moved] = [0, 0, 0].map(() => new Uint32Array(count));
  let last = 0;
  for (let at = 0; at < count; at++) {
    last += classes[at];
    classes[at] = last;
    sizes[last]++;
  }
  for (const bounds of splitting) {
    const touched: number[] = [];
    forEachInterval(bounds, (at) => inside[classes[at]]++ === 0 && touched.push(classes[at]));
    for (const each of touched) {
      moved[each] = inside[each] < sizes[each] ? ++last : each;
      sizes[each] -= inside[each];
      sizes[moved[each]] += inside[each];
      inside[each] = 0;
    }
    forEachInterval(bounds, (at) => {
      classes[at] = moved[classes[at]];
    });
  }
  return classes;
}

function forEachInterval(bounds: Uint32Array, visit: (interval: number) => void): void {
  for (let run = 0; run < bounds.length; run += 2) for (let at = bounds[run]; at < bounds[run + 1]; at++) visit(at);
}
