/** The kinds of unsolicited traffic that `coverage` tells apart, and what a rule's conditions come to within one. */
import type { IpFamily } from '../packet/address.js';
import { INPUT_PATH, NO_ENTRY, NOT_ASKED, TRANSLATED } from '../packet/context.js';
import { type Extra, type ExtraField, extraEntries } from '../packet/fields.js';
import { UNTAGGED } from '../packet/packet.js';
import { ACK, EXTENSION_HEADERS, ICMP, ICMPV6, icmpPort, only, PSH, RST, SYN, TCP, UDP } from '../packet/protocols.js';
import { complementRanges, intersectRanges, normaliseRanges, type RangeSet, rangesInclude } from '../packet/ranges.js';
import { canMatch, flagsMatch, intersectMatches } from '../rules/match.js';
import type { Match } from '../rules/model.js';

export const KINDS = ['syn', 'syn-ack', 'ack', 'rst', 'udp', 'ping', 'icmp', 'other', 'fragment'] as const;
export type TrafficKind = (typeof KINDS)[number];

export interface Host {
  /** The families in which the kernel can be asked about connections. By default both. */
  readonly tracks?: readonly IpFamily[];
  /** Whether NAT may change the packets of a connection, so that one whose entry is unknown may be translated. */
  readonly translates?: boolean;
}

const ECN_FLAGS = 0xc0;
/** The flags that are set, and those that may be. The rest are clear. */
const FLAGS: Partial<Record<TrafficKind, readonly [number, number]>> = {
  syn: [SYN, ECN_FLAGS],
  'syn-ack': [SYN | ACK, ECN_FLAGS],
  ack: [ACK, PSH | ECN_FLAGS],
  rst: [RST, ACK | ECN_FLAGS],
};
const ECHO_REQUEST = { ipv4: icmpPort(8, 0), ipv6: icmpPort(128, 0) };
const UNICAST: Readonly<Record<IpFamily, RangeSet>> = {
  ipv4: [[1n, 0xdfff_ffffn]],
  ipv6: [[1n, (0xffn << 120n) - 1n]],
};
const UNFRAGMENTED = { moreFragments: 0n, fragmentOffset: 0n, fragmentHeader: 0n };
const ETHERTYPES = { ipv4: 0x0800n, ipv6: 0x86ddn };

/** The untagged packets of one kind and family, for a unicast address of this host, that belong to no connection. */
export class Traffic {
  readonly packets: Match;
  /** On any other path, the policy of a guarded rule set does not hold. */
  readonly onInputPath: boolean;
  private readonly fixed: Extra<bigint>;
  private readonly flagBytes: readonly number[];

  constructor(
    readonly kind: TrafficKind,
    readonly family: IpFamily,
    { tracks, translates }: Host,
  ) {
    this.packets = {
      families: [family],
      daddr: UNICAST[family],
      laterFragment: kind === 'fragment',
      ...headersOf(kind, family),
    };
    const { tcpFlags } = this.packets;
    this.flagBytes = tcpFlags ? [...Array(256).keys()].filter((flags) => flagsMatch(tcpFlags, flags)) : [];
    // This follows `find_context` in bpf/host.h.
    const asked = (kind === 'udp' || kind in FLAGS) && (tracks?.includes(family) ?? true);
    this.onInputPath = asked || !translates || kind === 'syn';
    this.fixed = {
      tracked: asked ? NO_ENTRY : NOT_ASKED,
      path: this.onInputPath ? INPUT_PATH : TRANSLATED,
      etherType: ETHERTYPES[family],
      outerType: ETHERTYPES[family],
      ...(kind !== 'fragment' && UNFRAGMENTED),
    };
  }

  /** The conditions of a match that some of these packets fail. Undefined if none of them matches. */
  conditionsOf(match: Match): Match | undefined {
    const { packets, flagBytes, fixed } = this;
    const { families, vlan, laterFragment, tcpFlags, lacks } = match;
    if (!families.includes(this.family) || (vlan && !rangesInclude(vlan, UNTAGGED))) return undefined;
    if (laterFragment === !packets.laterFragment) return undefined;
    const left: { -readonly [Field in keyof Match]: Match[Field] } = { families: packets.families };
    for (const field of ['protocol', 'saddr', 'daddr', 'sport', 'dport'] as const) {
      const [set, whole] = [match[field], packets[field]];
      if (!set) continue;
      if (packets.laterFragment && (field === 'sport' || field === 'dport')) return undefined;
      const common = whole && !liesWithin(set, whole) ? intersectRanges(set, whole) : set;
      if (common.length === 0) return undefined;
      if (!whole || common.length > whole.length || sizeOf(common) < sizeOf(whole)) left[field] = common;
    }
    if (tcpFlags) {
      const matching = flagBytes.filter((flags) => flagsMatch(tcpFlags, flags)).length;
      if (matching === 0) return undefined;
      if (matching < flagBytes.length) left.tcpFlags = tcpFlags;
    }
    if (lacks && !packets.laterFragment) {
      if (this.kind !== 'other') return undefined;
      left.lacks = lacks;
    }
    const extra: Partial<Record<ExtraField, RangeSet>> = {};
    for (const [field, set] of extraEntries(match.extra)) {
      const value = fixed[field];
      if (value === undefined) left.extra = Object.assign(extra, { [field]: set });
      else if (!rangesInclude(set, value)) return undefined;
    }
    return canMatch(left) ? left : undefined;
  }

  within(conditions: Match): Match {
    return intersectMatches(this.packets, conditions);
  }
}

function headersOf(kind: TrafficKind, family: IpFamily): Partial<Match> {
  const flags = FLAGS[kind];
  if (flags) return { protocol: only(TCP), tcpFlags: [{ value: flags[0], mask: 0xff & ~flags[1] }] };
  const icmp = only(family === 'ipv4' ? ICMP : ICMPV6);
  if (kind === 'udp') return { protocol: only(UDP) };
  if (kind === 'ping') return { protocol: icmp, sport: ECHO_REQUEST[family] };
  if (kind === 'icmp') {
    return { protocol: icmp, sport: complementRanges(icmpPort(family === 'ipv4' ? 8 : 128), 16) };
  }
  if (kind === 'fragment') return {};
  const taken = [...only(TCP, UDP), ...icmp, ...(family === 'ipv6' ? EXTENSION_HEADERS : [])];
  return { protocol: complementRanges(normaliseRanges(taken), 8) };
}

/** A quick test that spares copying a large set. It looks only at the first range of `whole`. */
function liesWithin(set: RangeSet, [[low, high]]: RangeSet): boolean {
  return set.length > 0 && set[0][0] >= low && set[set.length - 1][1] <= high;
}

/** Every kind of traffic asks about the same sets, and some have millions of ranges. */
const sizes = new WeakMap<RangeSet, bigint>();

export function sizeOf(set: RangeSet): bigint {
  const size = sizes.get(set) ?? set.reduce((sum, [low, high]) => sum + high - low + 1n, 0n);
  if (set.length > 100) sizes.set(set, size);
  return size;
}
