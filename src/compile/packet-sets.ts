/** Sets of packets, each the union of some matches. */

import { type ExtraField, extraEntries, fieldNamed, type KeyField } from '../packet/fields.js';
import { BOTH_PORTS, LATER_FRAGMENT, NO_PORTS } from '../packet/key.js';
import { ANY_PORT } from '../packet/protocols.js';
import { complementRanges, normaliseRanges, type RangeSet } from '../packet/ranges.js';
import { encodeMatches } from '../rules/encode.js';
import { LENGTH_FIELDS } from '../rules/field-match.js';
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
  const extra = match.extra ? extraEntries(match.extra).reduce((sum, [, set]) => sum + set.length, 0) : 0;
  return RANGE_FIELDS.reduce(
    (sum, field) => sum + (match[field]?.length ?? 0),
    OVERHEAD * (match.tcpFlags?.length ?? 1) + extra,
  );
}

const isKeyField = (field: KeyField | ExtraField): field is KeyField => RANGE_FIELDS.includes(field as KeyField);

function valuesOf(match: Match, field: KeyField | ExtraField): RangeSet | undefined {
  return isKeyField(field) ? match[field] : match.extra?.[field];
}

function withValues(match: Match, field: KeyField | ExtraField, values: RangeSet | undefined): Match {
  return isKeyField(field) ? { ...match, [field]: values } : { ...match, extra: { ...match.extra, [field]: values } };
}

/** A result can be far larger than the operands, so each operation reports its work to `spend`, which may throw. */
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
    if (joined.length < FEW) return joined;
    const extra = new Set(matches.flatMap((match) => extraEntries(match.extra).map(([field]) => field)));
    for (const field of [...RANGE_FIELDS, ...extra]) {
      if (joined.length < FEW) break;
      if (!joined.some((match) => valuesOf(match, field))) continue;
      const groups = new Map<string, Match[]>();
      for (const match of joined) {
        this.spend(weigh(match));
        const others = JSON.stringify(encodeMatches([withValues(match, field, undefined)]));
        const name = `${!valuesOf(match, field)} ${others}`;
        if (!groups.get(name)?.push(match)) groups.set(name, [match]);
      }
      joined = [...groups.values()].map((group) => {
        if (group.length === 1 || !valuesOf(group[0], field)) return group[0];
        return withValues(group[0], field, normaliseRanges(group.flatMap((match) => valuesOf(match, field) ?? [])));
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
    // Lengths go first, so that a piece tests a field only in packets that have it.
    const extra = extraEntries(hole.extra).sort(([a], [b]) => Number(isLength(b)) - Number(isLength(a)));
    for (const [field, set] of extra) {
      peel({ extra: { [field]: complementRanges(set, fieldNamed(field).bits) } }, { extra: { [field]: set } });
    }
    const { tcpFlags } = hole;
    if (tcpFlags) {
      this.spend(256);
      peel({ tcpFlags: flagPatterns((flags) => !flagsMatch(tcpFlags, flags)) }, {});
    }
    return pieces;
  }
}

const isLength = (field: ExtraField): boolean => Object.values<ExtraField>(LENGTH_FIELDS).includes(field);

function apart(a: RangeSet | undefined, b: RangeSet | undefined): boolean {
  if (!a?.length || !b?.length) return false;
  return a[0][0] > b[b.length - 1][1] || b[0][0] > a[a.length - 1][1];
}
