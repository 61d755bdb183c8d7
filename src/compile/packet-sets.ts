/** Sets of packets, each the union of some matches. */
import { BOTH_PORTS, LATER_FRAGMENT, NO_PORTS } from '../packet/key.js';
import { ANY_PORT } from '../packet/protocols.js';
import { complementRanges, normaliseRanges, type RangeSet } from '../packet/ranges.js';
import { encodeMatches } from '../rules/encode.js';
import {
  alwaysHasPorts,
  canMatch,
  flagPatterns,
  flagsMatch,
  intersectMatches,
  leastTransport,
  otherVlans,
  RANGE_FIELDS,
} from '../rules/match.js';
import type { Match } from '../rules/model.js';

export type Packets = readonly Match[];

/** Fewer matches than this are not worth trying to join. */
const FEW = 4;
/** What handling a match costs, in ranges. */
const OVERHEAD = 16;

function weigh(match: Match): number {
  return RANGE_FIELDS.reduce(
    (sum, field) => sum + (match[field]?.length ?? 0),
    OVERHEAD * (match.tcpFlags?.length ?? 1),
  );
}

/** Each operation can multiply its operands, so all of them pay as they go. */
export class Algebra {
  constructor(private readonly spend: (steps: number) => void) {}

  intersect(first: Packets, second: Packets): Packets {
    return first.flatMap((a) => second.flatMap((b) => this.meet(a, b) ?? []));
  }

  subtract(from: Packets, taken: Packets): Packets {
    return from.flatMap((whole) => {
      let pieces: Packets = [whole];
      const inTheWay = taken.filter((match) => this.meet(whole, match));
      // The simplest first, since they take the most away and leave the fewest pieces.
      for (const match of this.join(inTheWay).toSorted((a, b) => Object.keys(a).length - Object.keys(b).length)) {
        pieces = pieces.flatMap((piece) => this.remove(piece, match));
      }
      return this.join(pieces);
    });
  }

  /** Makes one match of those that differ in one field alone. */
  join(matches: Packets): Packets {
    let joined = matches;
    for (const field of RANGE_FIELDS) {
      if (joined.length < FEW) break;
      if (!joined.some((match) => match[field])) continue;
      const groups = new Map<string, Match[]>();
      for (const match of joined) {
        this.spend(weigh(match));
        const name = `${!match[field]} ${JSON.stringify(encodeMatches([{ ...match, [field]: undefined }]))}`;
        if (!groups.get(name)?.push(match)) groups.set(name, [match]);
      }
      joined = [...groups.values()].map((group) => {
        if (group.length === 1 || !group[0][field]) return group[0];
        return { ...group[0], [field]: normaliseRanges(group.flatMap((match) => match[field] ?? [])) };
      });
    }
    return joined;
  }

  private meet(a: Match, b: Match): Match | undefined {
    // Most pairs are far apart in some field, and this finds that without building anything.
    this.spend(1);
    if (RANGE_FIELDS.some((field) => apart(a[field], b[field]))) return undefined;
    this.spend(weigh(a) + weigh(b));
    const both = intersectMatches(a, b);
    return canMatch(both) ? both : undefined;
  }

  /** Peels off what lies outside `hole`, one condition at a time, so that the pieces are disjoint. */
  private remove(whole: Match, hole: Match): Match[] {
    if (!this.meet(whole, hole)) return [whole];
    const pieces: Match[] = [];
    let rest = whole;
    const peel = (outside: Partial<Match>, inside: Partial<Match>): void => {
      const piece = this.meet(rest, { families: rest.families, ...outside });
      if (!piece) return;
      pieces.push(piece);
      rest = intersectMatches(rest, { families: rest.families, ...inside });
    };
    const peelField = (field: (typeof RANGE_FIELDS)[number], bits: number): void => {
      const set = hole[field];
      if (set) peel({ [field]: field === 'vlan' ? otherVlans(set) : complementRanges(set, bits) }, { [field]: set });
    };
    peel({ families: whole.families.filter((family) => !hole.families.includes(family)) }, { families: hole.families });
    peelField('vlan', 12);
    peelField('protocol', 8);
    for (const field of ['saddr', 'daddr'] as const) peelField(field, hole.families[0] === 'ipv6' ? 128 : 32);

    if (hole.laterFragment) peel({ laterFragment: false }, { laterFragment: true });
    if (hole.lacks) peel({ [hole.lacks]: ANY_PORT }, { lacks: hole.lacks });
    const least = leastTransport(hole);
    if (least === NO_PORTS || (least > NO_PORTS && alwaysHasPorts(rest.protocol))) {
      peel({ laterFragment: true }, least === NO_PORTS ? { laterFragment: false } : {});
    } else if (least > LATER_FRAGMENT) {
      const port = least === BOTH_PORTS ? 'dport' : 'sport';
      peel({ lacks: port }, { [port]: ANY_PORT });
    }
    peelField('sport', 16);
    peelField('dport', 16);
    const { tcpFlags } = hole;
    if (tcpFlags) {
      this.spend(256);
      peel({ tcpFlags: flagPatterns((flags) => !flagsMatch(tcpFlags, flags)) }, {});
    }
    return pieces;
  }
}

function apart(a: RangeSet | undefined, b: RangeSet | undefined): boolean {
  if (!a?.length || !b?.length) return false;
  return a[0][0] > b[b.length - 1][1] || b[0][0] > a[a.length - 1][1];
}
