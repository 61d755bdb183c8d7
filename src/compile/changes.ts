/** The ways in which the packet that a rule sees can differ, in its extra fields, from the frame that XDP sees. */
import { type ExtraField, extraEntries, fieldNamed } from '../packet/fields.js';
import { FAMILIES } from '../packet/packet.js';
import { IP, only, SYN, TCP, UDP } from '../packet/protocols.js';
import { complementRanges, type RangeSet } from '../packet/ranges.js';
import type { Hook } from '../rules/chains.js';
import type { Match } from '../rules/model.js';
import { isAffectedBy, isWithin, REWRITES, type Rewrite, type Span, spans, spansOfField } from '../rules/spans.js';
import type { Algebra, Packets } from './packet-sets.js';

export interface Change {
  /** The frames that it can happen to, and all others. */
  readonly to: Packets;
  readonly notTo: Packets;
  /** Whether it can change the part of a packet that a field lies in. */
  readonly affects: (read: Span) => boolean;
  /** Set if it never makes a layer shorter. */
  readonly grows?: boolean;
  /** Completes "cannot judge the TTL …". Without it, no notice is due. */
  readonly why?: string;
}

const ALL = { to: [{ families: FAMILIES }], notTo: [] };
const OTHER: Match = { families: ['other'] };
const protocolsBut = (set: RangeSet): Match => ({ families: IP, protocol: complementRanges(set, 8) });
/** GRO builds no longer packet, except of plain TCP. */
const LONGEST_MERGED = 65_535n;
const AH = 51n;

/** The reassembled packet has its own length and fragment bits, and the rest of its header from any one fragment. */
export const REASSEMBLY: Change = {
  to: [
    { families: ['ipv4'], laterFragment: true },
    { families: ['ipv4'], extra: { moreFragments: only(1n) } },
    { families: ['ipv6'], extra: { fragmentHeader: [[1n, 15n]] } },
    // The kernel also finds a fragment header behind AH, where the filter stops.
    { families: ['ipv6'], protocol: only(AH) },
  ],
  notTo: [
    { families: ['ipv4'], laterFragment: false, extra: { moreFragments: only(0n) } },
    { families: ['ipv6'], protocol: complementRanges(only(AH), 8), extra: { fragmentHeader: only(0n) } },
    OTHER,
  ],
  affects: () => true,
};

const FIRST_PACKET: Change = {
  ...ALL,
  affects: () => true,
  why: "in a NAT chain, which sees only a connection's first packet",
};
const NO_LINK: Change = { ...ALL, affects: ({ layer }) => layer === 'link', why: 'of a packet that is being sent' };

/** GRO merges only segments that agree in these. Any other field, such as a new one, is taken to differ. */
const SAME_IN_SEGMENTS = [
  ...spans(FAMILIES, 'link', [0, Infinity]),
  ...spans(['other'], 'network', [-16, 0]),
  ...spans(['ipv4'], 'network', [0, 16]),
  ...spans(['ipv4'], 'network', [48, 80]),
  ...spans(['ipv4'], 'network', [96, 160]),
  ...spans(['ipv6'], 'network', [0, 32]),
  ...spans(['ipv6'], 'network', [48, 320]),
  ...spans(['ipv6'], 'fragment', [0, Infinity]),
  ...spans(['ipv6'], 'fragment', 'length'),
  ...spans(IP, 'transport', [0, 32]),
  ...spans(IP, 'transport', [112, 128], TCP),
];
const differsInSegments = (read: Span): boolean =>
  !SAME_IN_SEGMENTS.some((same) => isWithin(read, same) && (same.protocol ?? read.protocol) === read.protocol);
const [IP_IN_IP, IPV6_IN_IP, GRE] = [4n, 41n, 47n];
const tcpWithSyn = (value: number): Match => ({ families: IP, protocol: only(TCP), tcpFlags: [{ value, mask: SYN }] });

/** UDP is merged for sockets and interfaces that ask for it, and so are tunnels. Nothing in the rules shows that. */
const MERGING: Change = {
  to: [tcpWithSyn(0), { families: IP, protocol: only(IP_IN_IP, UDP, IPV6_IN_IP, GRE) }],
  notTo: [tcpWithSyn(SYN), protocolsBut(only(IP_IN_IP, TCP, UDP, IPV6_IN_IP, GRE)), OTHER],
  affects: differsInSegments,
  grows: true,
  why: 'of packets that the kernel may merge (GRO)',
};
/** With BIG TCP, a merged packet may exceed any length that a rule names, and then has 0 in its length field. */
const MERGING_TCP: Change = {
  to: [tcpWithSyn(0)],
  notTo: [tcpWithSyn(SYN), { families: IP, protocol: only(TCP), laterFragment: true }, protocolsBut(only(TCP)), OTHER],
  affects: ({ layer, bits }) => layer === 'network' && bits === 'length',
  why: MERGING.why,
};
/** At ingress, any packet may also still have its Ethernet padding. */
const MERGING_OR_PADDING: Change = {
  ...MERGING,
  ...ALL,
  why: 'at ingress, where a packet may be merged (GRO) or padded',
};

function overwriting(changed: readonly Span[], why: string): Change[] {
  return [...new Set(changed.map(({ protocol }) => protocol))].map((protocol) => ({
    ...(protocol === undefined
      ? ALL
      : { to: [{ families: IP, protocol: only(protocol) }], notTo: [protocolsBut(only(protocol)), OTHER] }),
    affects: (read) => changed.some((span) => span.protocol === protocol && isAffectedBy(read, span)),
    why,
  }));
}

export function changesByRule(rewrite: Rewrite): Change[] {
  return overwriting(REWRITES[rewrite], 'after a rule that may rewrite it');
}

/** What the kernel does on the way to a hook. `behind` is set if it is to get the packets that the filter passes. */
export function changesAt({ name, nat }: Pick<Hook, 'name' | 'nat'>, behind: boolean): Change[] {
  const leaving = name === 'postrouting' || name === 'egress';
  return [
    ...(nat ? [FIRST_PACKET] : []),
    ...(leaving || name === 'output' ? [NO_LINK] : []),
    // A router has taken one off by now, and a bridge has not.
    ...(leaving || name === 'forward' ? overwriting(REWRITES.ttl, 'of a forwarded packet') : []),
    ...(behind ? [name === 'ingress' ? MERGING_OR_PADDING : MERGING, MERGING_TCP] : []),
  ];
}

export interface Allowance {
  /** The frames whose packet may match after the change, and those whose packet must. */
  readonly may: Packets;
  readonly must: Packets;
  /** The tested fields that it affects. */
  readonly fields: readonly ExtraField[];
}

export function allowFor(change: Change, match: Match, algebra: Algebra): Allowance {
  const affected = extraEntries(match.extra).filter(([field]) =>
    spansOfField(field).some((span) => match.families.includes(span.family) && change.affects(span)),
  );
  const untouched = { may: [match], must: [match], fields: [] };
  if (affected.length === 0) return untouched;
  const [wide, narrow] = [{ ...match.extra }, { ...match.extra }];
  for (const [field, set] of affected) {
    const last = set.at(-1);
    if (change.grows && last && spansOfField(field).every(({ bits }) => bits === 'length')) {
      wide[field] = [[0n, last[1]]];
      narrow[field] = last[1] >= LONGEST_MERGED ? [last] : [];
    } else {
      delete wide[field];
      narrow[field] = [];
    }
  }
  const { extra: _, ...plain } = match;
  const widened = Object.keys(wide).length > 0 ? { ...plain, extra: wide } : plain;
  const changed = algebra.intersect([widened], change.to);
  if (changed.length === 0) return untouched;
  return {
    may: [...(change.notTo.length > 0 ? [match] : []), ...changed],
    must: [...algebra.intersect([match], change.notTo), ...algebra.intersect([{ ...plain, extra: narrow }], change.to)],
    fields: affected.map(([field]) => field),
  };
}

/** Of a field and the length that guards it, the field is the one that the user wrote. */
export function nounOf(fields: readonly ExtraField[]): string {
  const all = fields.map(fieldNamed);
  return (all.find(({ nft }) => nft.length > 0) ?? all[0]).noun;
}
