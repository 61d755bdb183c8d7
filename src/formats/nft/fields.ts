/** What each field of a packet means to the filter. */

import { ADDRESS_BITS, type IpFamily, parseIpv4, parseIpv6 } from '../../packet/address.js';
import * as names from '../../packet/names.js';
import { FAMILIES, type Family, UNTAGGED } from '../../packet/packet.js';
import { EXTENSION_HEADERS, IP, only } from '../../packet/protocols.js';
import {
  complementRanges,
  intersectRanges,
  normaliseRanges,
  type Range,
  type RangeSet,
  rangesInclude,
} from '../../packet/ranges.js';
import { all, any, type Condition, not, packet, STATES, unknown } from '../../rules/chains.js';
import { flagPatterns } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import type { SourceLocation } from '../../text/source.js';
import type { ValueType } from './scalar.js';

export type Field =
  | {
      readonly type: ValueType;
      /** The condition that the field has one of these values. */
      readonly holds: (values: RangeSet, location: SourceLocation) => Condition;
      readonly flags?: 'one' | 'several';
    }
  | { readonly type: 'name'; readonly direction: 'in' | 'out' }
  | { readonly type: 'opaque' };

export const TYPES = {
  ipv4_addr: { noun: 'IPv4 address', bits: ADDRESS_BITS.ipv4, parse: parseIpv4 },
  ipv6_addr: { noun: 'IPv6 address', bits: ADDRESS_BITS.ipv6, parse: parseIpv6 },
  nf_proto: { noun: 'family', bits: 8, names: names.FAMILY_NAMES },
  ether_type: { noun: 'EtherType', bits: 16, names: names.ETHERTYPE_NAMES },
  inet_proto: { noun: 'protocol', bits: 8, names: names.PROTOCOL_NAMES },
  inet_service: { noun: 'port', bits: 16, names: names.SERVICE_NAMES },
  tcp_flag: { noun: 'TCP flag', bits: 8, names: names.TCP_FLAG_NAMES },
  ct_state: { noun: 'connection state', bits: 8, names: names.STATE_NAMES },
  icmp_type: { noun: 'ICMP type', bits: 8, names: names.ICMP_TYPE_NAMES },
  icmp_code: { noun: 'ICMP code', bits: 8, names: names.ICMP_CODE_NAMES },
  icmpv6_type: { noun: 'ICMP type', bits: 8, names: names.ICMPV6_TYPE_NAMES },
  icmpv6_code: { noun: 'ICMP code', bits: 8, names: names.ICMPV6_CODE_NAMES },
} satisfies Record<string, ValueType>;

export const OPAQUE: Field = { type: 'opaque' };

function exact(type: ValueType, toMatch: (values: RangeSet) => Partial<Match>): Field {
  return { type, holds: (values) => packet({ families: IP, ...toMatch(values) }) };
}

export function addresses(family: IpFamily): Record<string, Field> {
  const [type, families] = [TYPES[`${family}_addr`], [family]];
  return { saddr: exact(type, (saddr) => ({ families, saddr })), daddr: exact(type, (daddr) => ({ families, daddr })) };
}

export const PORTS: Record<string, Field> = {
  sport: exact(TYPES.inet_service, (sport) => ({ sport })),
  dport: exact(TYPES.inet_service, (dport) => ({ dport })),
};

/** Only a later fragment has no ports at all. */
export const HAS_TRANSPORT_HEADER = packet({ families: IP, dport: [[0n, 0xffffn]] });

export const PROTOCOL = exact(TYPES.inet_proto, (protocol) => ({ protocol }));

export const FAMILY = exact(TYPES.nf_proto, (values) => ({
  families: IP.filter((family) => rangesInclude(values, BigInt(names.FAMILY_NAMES.get(family) ?? 0))),
}));

export const VLAN_ID = exact({ noun: 'VLAN id', bits: 12 }, (vlan) => ({ families: FAMILIES, vlan }));

export const TCP_FLAGS: Field = {
  type: TYPES.tcp_flag,
  flags: 'several',
  holds: (values) => packet({ families: IP, tcpFlags: flagPatterns((flags) => rangesInclude(values, BigInt(flags))) }),
};

export const STATE: Field = {
  type: TYPES.ct_state,
  flags: 'one',
  holds: (values, location) => {
    const states = STATES.filter((state) => rangesInclude(values, BigInt(names.STATE_NAMES.get(state) ?? 0)));
    return { kind: 'state', states, location };
  },
};

/** The type and the code are the high and the low byte of what other protocols call the source port. */
export function icmp(version: 'icmp' | 'icmpv6'): Record<string, Field> {
  const withAnyType = (codes: RangeSet): Range[] =>
    Array.from({ length: 256 }, (_, type) => BigInt(type) << 8n).flatMap((type) =>
      codes.map(([low, high]): Range => [type | low, type | high]),
    );
  return {
    type: exact(TYPES[`${version}_type`], (types) => ({
      sport: types.map(([low, high]) => [low << 8n, (high << 8n) | 0xffn]),
    })),
    code: exact(TYPES[`${version}_code`], (codes) => ({ sport: normaliseRanges(withAnyType(codes)) })),
  };
}

/** A field of which the filter knows only the class that a value is in. Part of a class is then unknown. */
function coarse(type: ValueType, what: string, classes: readonly (readonly [RangeSet, Match])[]): Field {
  const holds = (values: RangeSet, location: SourceLocation): Condition => {
    const outside = complementRanges(values, type.bits);
    const parts = classes.flatMap(([members, match]) => {
      if (intersectRanges(members, values).length === 0) return [];
      return intersectRanges(members, outside).length === 0
        ? packet(match)
        : all(packet(match), unknown(what, location));
    });
    const known = parts.flatMap((part) => (part.kind === 'packet' ? part.matches : []));
    return known.length === parts.length ? packet(...known) : any(parts);
  };
  return { type, holds };
}

const NO_OFFSET = only(...Array.from({ length: 8 }, (_, flags) => BigInt(flags) << 13n));

export const FRAGMENT_FIELD = coarse(
  { noun: 'fragment offset', bits: 16 },
  "'ip frag-off', beyond '& 0x1fff != 0' and '== 0'",
  [
    [NO_OFFSET, { families: ['ipv4'], laterFragment: false }],
    [complementRanges(NO_OFFSET, 16), { families: ['ipv4'], laterFragment: true }],
  ],
);

/** At 0 it asks whether a packet has the fragment header, and a whole packet looks the same to us as a first fragment. */
export const IPV6_OFFSET: Field = {
  type: { noun: 'fragment offset', bits: 13 },
  holds: (values, location) => {
    const later = packet({ families: ['ipv6'], laterFragment: true });
    const doubt = unknown("'frag frag-off', beyond '!= 0'", location);
    if (rangesInclude(values, 0n)) return doubt;
    return values.length === 1 && values[0][0] === 1n && values[0][1] === 0x1fffn ? later : all(later, doubt);
  },
};

const [IPV4_TYPE, IPV6_TYPE, TAGS] = [only(0x0800n), only(0x86ddn), only(0x8100n, 0x88a8n)];
const frames = (family: Family, vlan?: RangeSet): Match => ({ families: [family], ...(vlan && { vlan }) });
const notIp = complementRanges(normaliseRanges([...IPV4_TYPE, ...IPV6_TYPE, ...TAGS]), 16);
const kinds = (vlan?: RangeSet): [RangeSet, Match][] => [
  [IPV4_TYPE, frames('ipv4', vlan)],
  [IPV6_TYPE, frames('ipv6', vlan)],
  [notIp, frames('other', vlan)],
];
const WHICH_OTHER = 'which kind of frame one is that is not IP';

/** What is behind any VLAN tags. */
export const INNER_TYPE = coarse(TYPES.ether_type, WHICH_OTHER, kinds());

/** What is in the Ethernet header itself. */
export const OUTER_TYPE = coarse(TYPES.ether_type, WHICH_OTHER, [
  ...kinds(only(UNTAGGED)),
  [TAGS, { families: FAMILIES, vlan: [[0n, 4095n]] }],
]);

/** It is the protocol, unless extension headers come between, and the filter does not note whether they did. */
export const NEXT_HEADER: Field = {
  type: TYPES.inet_proto,
  holds: (values, location) => {
    const doubt = unknown("'ip6 nexthdr' ('meta l4proto' finds the protocol behind any extension headers)", location);
    const among = (protocol: RangeSet): Condition => all(packet({ families: ['ipv6'], protocol }), doubt);
    if (intersectRanges(values, EXTENSION_HEADERS).length === 0) return among(values);
    const others = complementRanges(values, 8);
    return intersectRanges(others, EXTENSION_HEADERS).length === 0 ? not(among(others)) : doubt;
  },
};
