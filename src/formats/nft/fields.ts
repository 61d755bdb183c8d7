/** What each field of a packet means to the filter. */

import { type IpFamily, parseIpv4, parseIpv6 } from '../../packet/address.js';
import { fieldNamed, KEY_FIELDS, type NamedField } from '../../packet/fields.js';
import { parseMac } from '../../packet/mac.js';
import * as names from '../../packet/names.js';
import { FAMILIES, type Family, UNTAGGED } from '../../packet/packet.js';
import { IP, only } from '../../packet/protocols.js';
import {
  complementRanges,
  intersectRanges,
  normaliseRanges,
  type Range,
  type RangeSet,
  rangesInclude,
} from '../../packet/ranges.js';
import { type Condition, packet, STATES, unknown } from '../../rules/chains.js';
import { flagPatterns } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import type { SourceLocation } from '../../text/source.js';
import type { ValueType } from './scalar.js';

/** The condition that the field, under the mask, has one of these values. */
export type MaskedTest = (values: RangeSet, mask: bigint, location: SourceLocation) => Condition;

export type Field =
  | {
      readonly type: ValueType;
      /** The condition that the field has one of these values. */
      readonly holds: (values: RangeSet, location: SourceLocation) => Condition;
      /** Set if the field has a shorter way than to list every value that passes. */
      readonly underMask?: MaskedTest;
      readonly flags?: 'one' | 'several';
    }
  | { readonly type: 'name'; readonly direction: 'in' | 'out' }
  /** `what` completes "cannot judge …", where the selector's name does not say enough. */
  | { readonly type: 'opaque'; readonly what?: string };

export function typeOf(name: NamedField): ValueType {
  const { noun, bits, names, notation } = fieldNamed(name);
  return { noun, bits, names, ...(notation === 'mac' && { parse: parseMac }) };
}

function keyType(name: 'protocol' | 'dport' | 'vlan'): ValueType {
  const field: Omit<ValueType, 'bits'> = KEY_FIELDS[name];
  return { noun: field.noun, names: field.names, bits: KEY_FIELDS[name].bits[0] };
}

export const TYPES = {
  ipv4_addr: { noun: 'IPv4 address', bits: KEY_FIELDS.saddr.bits[0], parse: parseIpv4, hosts: true },
  ipv6_addr: { noun: 'IPv6 address', bits: KEY_FIELDS.saddr.bits[1], parse: parseIpv6, hosts: true },
  nf_proto: { noun: 'family', bits: 8, names: names.FAMILY_NAMES },
  ether_addr: { ...typeOf('etherSaddr'), noun: 'MAC address' },
  ether_type: typeOf('etherType'),
  dscp: typeOf('dscp'),
  ecn: typeOf('ecn'),
  inet_proto: keyType('protocol'),
  inet_service: { ...keyType('dport'), noun: 'port' },
  tcp_flag: { noun: 'TCP flag', bits: 8, names: names.TCP_FLAG_NAMES },
  ct_state: { noun: 'connection state', bits: 8, names: names.STATE_NAMES },
  icmp_type: { noun: 'ICMP type', bits: 8, names: names.ICMP_TYPE_NAMES },
  icmp_code: { noun: 'ICMP code', bits: 8, names: names.ICMP_CODE_NAMES },
  icmpv6_type: { noun: 'ICMP type', bits: 8, names: names.ICMPV6_TYPE_NAMES },
  icmpv6_code: { noun: 'ICMP code', bits: 8, names: names.ICMPV6_CODE_NAMES },
} satisfies Record<string, ValueType>;

export const OPAQUE: Field = { type: 'opaque' };

export const manyGaps = (location: SourceLocation): Condition => unknown('a mask with so many gaps', location);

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

export const VLAN_ID = exact(keyType('vlan'), (vlan) => ({ families: FAMILIES, vlan }));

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

/** EtherTypes that the key cannot tell apart, and the field that can. */
type Kind = readonly [types: RangeSet, frames: Match, field?: NamedField];

function etherTypes(kinds: readonly Kind[]): Field {
  const holds = (values: RangeSet): Condition =>
    packet(
      ...kinds.flatMap(([types, match, field]) => {
        const some = intersectRanges(types, values);
        if (some.length === 0) return [];
        return field && String(some) !== String(types) ? { ...match, extra: { [field]: some } } : match;
      }),
    );
  return { type: TYPES.ether_type, holds };
}

const [IPV4_TYPE, IPV6_TYPE, TAGS] = [only(0x0800n), only(0x86ddn), only(0x8100n, 0x88a8n)];
const frames = (family: Family, vlan?: RangeSet): Match => ({ families: [family], ...(vlan && { vlan }) });
const notIp = complementRanges(normaliseRanges([...IPV4_TYPE, ...IPV6_TYPE, ...TAGS]), 16);
const kinds = (vlan?: RangeSet): Kind[] => [
  [IPV4_TYPE, frames('ipv4', vlan)],
  [IPV6_TYPE, frames('ipv6', vlan)],
  [notIp, frames('other', vlan), 'etherType'],
];

/** What is behind any VLAN tags. */
export const INNER_TYPE = etherTypes(kinds());

/** What is in the Ethernet header itself. */
export const OUTER_TYPE = etherTypes([
  ...kinds(only(UNTAGGED)),
  [TAGS, { families: FAMILIES, vlan: [[0n, 4095n]] }, 'outerType'],
]);
