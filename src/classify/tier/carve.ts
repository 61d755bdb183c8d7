/**
 * Makes a box of a hot entry safe to answer from. The entry's dependencies, the earlier entries that overlap the box,
 * must not lose a key to it. Each group of them is dealt with in the cheaper of two ways:
 * - The box is carved: it gives up the group's values in one dimension. That costs it some of its own keys.
 * - A guard goes in front: a piece around the whole group, which sends its keys to the index. That costs a bit.
 */
import type { Entries } from '../../compile/entries.js';
import { WIRE_ORDER } from '../hash.js';
import {
  type Bound,
  type Box,
  emptyBox,
  enclose,
  FIRST_BYTE,
  PORTS,
  PROTOCOL_DIMENSION,
  SHORT_FIELDS,
} from './boxes.js';
import { Region } from './region.js';
import { NO_ENTRY } from './tier.js';

/** A sampled key, as `pointOf` gives it. */
export interface Sample {
  readonly point: Int32Array;
  readonly flags: number;
}

export interface Carved {
  readonly region: Region;
  readonly guards: readonly Region[];
}

/** A dependency with no more than this share of the box's ports is carved out at once, if no sample has its port. */
const FEW_PORTS = 1 / 4096;
/** Dependencies are dealt with in about this many groups at most. */
const MOST_GROUPS = 128;
/** How many samples show where the traffic lies in a box. */
const TRIED = 24;

/** A group of dependencies, as the least region around them, and the cheapest way to deal with it. */
interface Group {
  readonly hull: Region;
  readonly parts: readonly Group[];
  /** The share of the box that a guard would take, and that carving the best dimension would. */
  readonly guarded: number;
  readonly carved: number;
  readonly dimension: number;
}

export class Carver {
  /** Entries compared so far, with the dependencies among them counted as many. */
  work = 0;

  /** An entry outside the bounds is no dependency, since the tier answers for none of its keys. */
  constructor(
    private readonly entries: Entries,
    private readonly bounds: readonly Bound[],
  ) {}

  /** `price` is the share of the box that a bit is worth. It is raised until `mostGuards` are enough. */
  carve(entry: number, box: Box, samples: readonly Sample[], price: number, mostGuards: number): Carved {
    const region = Region.of(box);
    const roots = this.groupsOf(this.dependenciesOf(entry, box), region, samples);
    let chosen: { group: Group; guard: boolean }[];
    let raised = price;
    do {
      chosen = [];
      for (const root of roots) choose(root, raised, chosen);
      raised *= 1.5;
    } while (chosen.filter(({ guard }) => guard).length > mostGuards);
    for (const { group, guard } of chosen) if (!guard) region.carve(group.hull, group.dimension);
    return { region, guards: chosen.flatMap(({ group, guard }) => (guard ? group.hull : [])) };
  }

  private dependenciesOf(entry: number, { low, high, flags }: Box): number[] {
    const { entries } = this;
    const { rows, stride } = entries;
    const wordAt = (ends: Int32Array, at: number): number =>
      ((ends[at] << 24) | (ends[at + 1] << 16) | (ends[at + 2] << 8) | ends[at + 3]) >>> 0;
    // The addresses come first, since they rule out most entries.
    const bounds = Uint32Array.from([
      ...WIRE_ORDER[entries.family].flatMap((field, word) => [
        2 * field,
        wordAt(low, FIRST_BYTE + 4 * word),
        wordAt(high, FIRST_BYTE + 4 * word),
      ]),
      ...SHORT_FIELDS.flatMap((field, at) => [2 * field, low[at], high[at]]),
      ...this.bounds.flatMap((bound) => [2 * bound.range, bound.low, bound.high]),
    ]);
    const end = entry === NO_ENTRY ? entries.count : entries.firstOf(entries.rule(entry));
    const found: number[] = [];
    for (let other = 0, row = 0; other < end; other++, row += stride) {
      let at = 0;
      while (
        at < bounds.length &&
        rows[row + bounds[at]] <= bounds[at + 2] &&
        rows[row + bounds[at] + 1] >= bounds[at + 1]
      ) {
        at += 3;
      }
      if (at < bounds.length) continue;
      const own = entries.flags(other);
      if (((own ^ flags) & ((own & flags) >> 8)) === 0) found.push(other);
    }
    this.work += end + 40 * found.length;
    return found;
  }

  /** Dependencies are grouped by the dimensions in which they are narrow, so that the region around a group is small. */
  private groupsOf(dependencies: readonly number[], region: Region, samples: readonly Sample[]): Group[] {
    const { entries } = this;
    const { box } = region;
    const usedPorts = [0, 1].map((port) => new Set(samples.map(({ point }) => point[port])));
    const scratch = emptyBox(entries.family);
    const { low, high } = scratch;
    const shapes = new Map<number, number[]>();
    for (const dependency of dependencies) {
      enclose(entries, dependency, scratch);
      let port = 0;
      while (port < PORTS && !isRare(low[port], high[port], box.high[port] - box.low[port] + 1, usedPorts[port]))
        port++;
      if (port < PORTS) {
        region.holes[port].push(low[port], high[port]);
        continue;
      }
      const shape = shapeOf(scratch, box);
      const alike = shapes.get(shape);
      if (alike) alike.push(dependency);
      else shapes.set(shape, [dependency]);
    }
    const widths = region.widths();
    // Real traffic is not spread evenly over a box: most of it may come from a few networks. One sample may be chance.
    const tried = samples.slice(-TRIED);
    const seen = (holds: (sample: Sample) => boolean): number => {
      let count = -1;
      for (const sample of tried) if (holds(sample)) count++;
      return count / Math.max(1, tried.length - 1);
    };
    const leaf = Math.ceil(dependencies.length / MOST_GROUPS);
    const grow = (members: readonly number[]): Group => {
      const hull = new Region(emptyBox(entries.family));
      hull.box.low.fill(0x1_0000);
      const half = members.length >> 1;
      const parts = members.length > leaf ? [grow(members.slice(0, half)), grow(members.slice(half))] : [];
      for (const part of parts) hull.absorb(part.hull);
      for (const member of parts.length > 0 ? [] : members) {
        enclose(entries, member, scratch);
        hull.addBytes({ low, high, flags: entries.flags(member) });
        hull.widen(scratch);
      }
      hull.clip(region);
      const shares = hull.widths().map((width, dimension) => width / widths[dimension]);
      const guarded = Math.max(
        shares.reduce((a, b) => a * b),
        seen(({ point, flags }) => hull.has(point, flags)),
      );
      shares.forEach((share, dimension) => {
        if (share < 1)
          shares[dimension] = Math.max(
            share,
            seen(({ point, flags }) => hull.hasValue(dimension, point, flags)),
          );
      });
      const carved = Math.min(...shares);
      this.work += 200 + 2 * tried.length;
      return { hull, parts, guarded, carved, dimension: shares.indexOf(carved) };
    };
    const [first, second] = [0, 1].map(
      (side) => WIRE_ORDER[entries.family][(side * WIRE_ORDER[entries.family].length) / 2],
    );
    return [...shapes].map(([shape, members]) => {
      const field = shape & SOURCE_SHAPE ? first : second;
      return grow(members.sort((a, b) => entries.low(a, field) - entries.low(b, field)));
    });
  }
}

function isRare(low: number, high: number, width: number, used: ReadonlySet<number>): boolean {
  if (high - low + 1 > FEW_PORTS * width) return false;
  for (let port = low; port <= high; port++) if (used.has(port)) return false;
  return true;
}

const SOURCE_SHAPE = 3;

/** For each address, how many of its bytes are narrower than the box's: none, one, two or more. */
function shapeOf({ low, high }: Box, box: Box): number {
  const half = (low.length - FIRST_BYTE) / 2;
  const narrow = [0, 0];
  for (let at = FIRST_BYTE; at < low.length; at++) {
    if (low[at] > box.low[at] || high[at] < box.high[at]) narrow[Number(at >= FIRST_BYTE + half)]++;
  }
  const shape = Math.min(3, narrow[0]) | (Math.min(3, narrow[1]) << 2);
  if (narrow[0] + narrow[1] > 1) return shape;
  return (
    ([0, 1, PROTOCOL_DIMENSION].reduce(
      (bits, at) => (bits << 1) | Number(low[at] > box.low[at] || high[at] < box.high[at]),
      1,
    ) <<
      4) |
    shape
  );
}

/** Adds the cheapest way to deal with a group to `chosen`, and returns its cost. */
function choose(group: Group, price: number, chosen: { group: Group; guard: boolean }[]): number {
  const guard = group.guarded + price < group.carved;
  const whole = guard ? group.guarded + price : group.carved;
  const before = chosen.length;
  const apart = group.parts.reduce((sum, part) => sum + choose(part, price, chosen), 0);
  if (group.parts.length > 0 && apart < whole) return apart;
  chosen.length = before;
  chosen.push({ group, guard });
  return whole;
}
