/**
 * Every field that a rule can test: its width, where it lies in a frame, and how each format spells it. Reading,
 * matching, analysis, `convert`, frame synthesis, logging and the kernel's table all follow from this.
 */
import type { Layer } from './layers.js';
import { DSCP_NAMES, ECN_NAMES, ETHERTYPE_NAMES, type Names, PROTOCOL_NAMES, SERVICE_NAMES } from './names.js';
import type { Family } from './packet.js';
import { TCP, UDP } from './protocols.js';

export interface Place {
  readonly layer: Layer;
  /** In bits from the start of the layer. `length` makes the field the layer's length in bytes. */
  readonly offset: number | 'length';
}

export interface NftSpelling {
  readonly selector: string;
  /** Set if this spelling is for one family only. */
  readonly family?: Family;
  /** The selector's width, if that is not the field's. */
  readonly bits?: number;
  /** Set if nft only says `exists` or `missing`: the least value that counts as `exists`. */
  readonly existsFrom?: number;
  /** Set if nft's value is the field's, less this. */
  readonly minus?: number;
  /** Set if the selector holds several fields: the number of its bits below this one. */
  readonly shift?: number;
}

export interface IptablesSpelling {
  readonly module: string;
  readonly option: string;
  readonly family?: Family;
  /** `range` takes `low:high`. `comparison` is three options, which end in `-eq`, `-lt` and `-gt`. */
  readonly form: 'value' | 'range' | 'comparison';
}

export interface Field {
  /** For messages. */
  readonly noun: string;
  readonly bits: number;
  /** For each family that has it. In a packet that ends before the field, or lacks its layer, it reads as 0. */
  readonly places: Readonly<Partial<Record<Family, Place>>>;
  /** Set if naming it implies a protocol. */
  readonly protocol?: bigint;
  /** The first that fits is what `convert` writes. Only the length of a layer may have none. */
  readonly nft: readonly NftSpelling[];
  readonly iptables?: readonly IptablesSpelling[];
  /** Its keyword in a packet in words, where a value follows it. */
  readonly word: string;
  readonly names?: Names;
  /** How a value is written, if not as a number. */
  readonly notation?: 'mac';
}

const at = (layer: Layer, offset: Place['offset']): Place => ({ layer, offset });
const inIp = (place: Place): Field['places'] => ({ ipv4: place, ipv6: place });
const inAll = (place: Place): Field['places'] => ({ ...inIp(place), other: place });
const inIpHeader = (ipv4: number, ipv6: number): Field['places'] => ({
  ipv4: at('network', ipv4),
  ipv6: at('network', ipv6),
});
const perFamily = (ipv4: string, ipv6: string): NftSpelling[] => [
  { selector: `ip ${ipv4}`, family: 'ipv4' },
  { selector: `ip6 ${ipv6}`, family: 'ipv6' },
];
const inFragmentWord = (shift: number): NftSpelling => ({ selector: 'ip frag-off', family: 'ipv4', shift });

/**
 * The fields that every key holds, and that the index hashes. Each is a property of `Match` and of `Packet`. They have
 * a width for IPv4 and for IPv6, and a place where that is fixed.
 */
export const KEY_FIELDS = {
  saddr: { noun: 'source address', bits: [32, 128], places: inIpHeader(96, 64) },
  daddr: { noun: 'destination address', bits: [32, 128], places: inIpHeader(128, 192) },
  protocol: { noun: 'protocol', bits: [8, 8], places: { ipv4: at('network', 72) }, names: PROTOCOL_NAMES },
  sport: { noun: 'source port', bits: [16, 16], places: inIp(at('transport', 0)), names: SERVICE_NAMES },
  dport: { noun: 'destination port', bits: [16, 16], places: inIp(at('transport', 16)), names: SERVICE_NAMES },
  vlan: { noun: 'VLAN id', bits: [12, 12], places: {} },
} as const satisfies Record<string, Pick<Field, 'noun' | 'places' | 'names'> & { bits: readonly [number, number] }>;

export type KeyField = keyof typeof KEY_FIELDS;

/** The fields that are read only where some rule tests them. They go in the `extra` of a `Match` or a `Packet`. */
export const EXTRA_FIELDS = {
  length: {
    noun: 'packet length',
    bits: 17,
    places: inAll(at('network', 'length')),
    nft: [
      { selector: 'meta length', bits: 32 },
      { selector: 'ip length', family: 'ipv4', bits: 16 },
      { selector: 'ip6 length', family: 'ipv6', bits: 16, minus: 40 },
    ],
    iptables: [{ module: 'length', option: '--length', form: 'range' }],
    word: 'length',
  },
  transportLength: {
    noun: 'length behind the IP headers',
    bits: 17,
    places: inIp(at('transport', 'length')),
    nft: [],
    word: 'transport-length',
  },
  payloadLength: {
    noun: 'payload length',
    bits: 17,
    places: inIp(at('payload', 'length')),
    nft: [],
    word: 'payload-length',
  },
  fragmentHeader: {
    noun: 'length of the fragment header',
    bits: 4,
    places: { ipv6: at('fragment', 'length') },
    nft: [{ selector: 'exthdr frag', family: 'ipv6', existsFrom: 8 }],
    word: 'fragment-header',
  },
  ttl: {
    noun: 'TTL',
    bits: 8,
    places: inIpHeader(64, 56),
    nft: perFamily('ttl', 'hoplimit'),
    iptables: [
      { module: 'ttl', option: '--ttl', family: 'ipv4', form: 'comparison' },
      { module: 'hl', option: '--hl', family: 'ipv6', form: 'comparison' },
    ],
    word: 'ttl',
  },
  dscp: {
    noun: 'DSCP',
    bits: 6,
    places: inIpHeader(8, 4),
    nft: perFamily('dscp', 'dscp'),
    iptables: [
      { module: 'dscp', option: '--dscp', form: 'value' },
      { module: 'dscp', option: '--dscp-class', form: 'value' },
    ],
    word: 'dscp',
    names: DSCP_NAMES,
  },
  ecn: {
    noun: 'ECN code point',
    bits: 2,
    places: inIpHeader(14, 10),
    nft: perFamily('ecn', 'ecn'),
    iptables: [{ module: 'ecn', option: '--ecn-ip-ect', form: 'value' }],
    word: 'ip-ecn',
    names: ECN_NAMES,
  },
  reservedFlag: {
    noun: 'reserved flag',
    bits: 1,
    places: { ipv4: at('network', 48) },
    nft: [inFragmentWord(15)],
    word: 'reserved-flag',
  },
  dontFragment: {
    noun: "don't-fragment bit",
    bits: 1,
    places: { ipv4: at('network', 49) },
    nft: [inFragmentWord(14)],
    word: 'dont-fragment',
  },
  moreFragments: {
    noun: 'more-fragments bit',
    bits: 1,
    places: { ipv4: at('network', 50), ipv6: at('fragment', 31) },
    nft: [inFragmentWord(13), { selector: 'frag more-fragments', family: 'ipv6' }],
    word: 'more-fragments',
  },
  fragmentOffset: {
    noun: 'fragment offset',
    bits: 13,
    places: { ipv4: at('network', 51), ipv6: at('fragment', 16) },
    nft: [inFragmentWord(0), { selector: 'frag frag-off', family: 'ipv6' }],
    word: 'fragment-offset',
  },
  nextHeader: {
    noun: 'next header',
    bits: 8,
    places: { ipv6: at('network', 48) },
    nft: [{ selector: 'ip6 nexthdr', family: 'ipv6' }],
    word: 'nexthdr',
    names: PROTOCOL_NAMES,
  },
  udpLength: {
    noun: 'UDP length',
    bits: 16,
    places: inIp(at('transport', 32)),
    protocol: UDP,
    nft: [{ selector: 'udp length' }],
    word: 'udp-length',
  },
  tcpWindow: {
    noun: 'TCP window',
    bits: 16,
    places: inIp(at('transport', 112)),
    protocol: TCP,
    nft: [{ selector: 'tcp window' }],
    word: 'window',
  },
  etherDaddr: {
    noun: 'destination MAC address',
    bits: 48,
    places: inAll(at('link', 0)),
    nft: [{ selector: 'ether daddr' }],
    word: 'ether-daddr',
    notation: 'mac',
  },
  etherSaddr: {
    noun: 'source MAC address',
    bits: 48,
    places: inAll(at('link', 48)),
    nft: [{ selector: 'ether saddr' }],
    iptables: [{ module: 'mac', option: '--mac-source', form: 'value' }],
    word: 'ether-saddr',
    notation: 'mac',
  },
  /** In a tagged frame, it tells 802.1Q from 802.1ad. */
  outerType: {
    noun: 'EtherType',
    bits: 16,
    places: inAll(at('link', 96)),
    nft: [{ selector: 'ether type' }],
    word: 'outer-type',
    names: ETHERTYPE_NAMES,
  },
  /** Behind any VLAN tags. For IP, the family says it. */
  etherType: {
    noun: 'EtherType',
    bits: 16,
    places: { other: at('network', -16) },
    nft: [{ selector: 'meta protocol' }],
    word: 'ether-type',
    names: ETHERTYPE_NAMES,
  },
} as const satisfies Record<string, Field>;

/** Fields that the host knows, and no frame holds: see `context.ts`. No rule file can name them. */
export const CONTEXT_FIELDS = {
  tracked: { noun: 'connection tracking entry', bits: 2, places: {}, nft: [], word: 'ct' },
  path: { noun: 'path through the kernel', bits: 2, places: {}, nft: [], word: 'path' },
} as const satisfies Record<string, Field>;

export type ContextField = keyof typeof CONTEXT_FIELDS;

export function isContextField(name: ExtraField): name is ContextField {
  return Object.hasOwn(CONTEXT_FIELDS, name);
}

/**
 * Fields that only a plan's entries test: see `src/classify/lowering.ts`. `passed` counts the stateful rules that a
 * packet has left behind. Each of the others is 1 if an address is in a large set.
 */
export type PlanField = 'passed' | `set:${number}`;
const PASSED: Field = { noun: 'stateful rules passed', bits: 10, places: {}, nft: [], word: 'passed' };
const MEMBERSHIP: Field = { noun: 'membership of a set', bits: 1, places: {}, nft: [], word: 'member' };

export function isPlanField(name: ExtraField): name is PlanField {
  return name === 'passed' || name.startsWith('set:');
}

/** nft's names for the layers that raw bits can be read from. */
export const RAW_BASES = { nh: 'network', th: 'transport', ih: 'payload' } as const;
export type RawBase = keyof typeof RAW_BASES;

/** Raw bits lie within this many bytes of the start of their layer, and are at most this wide. */
export const RAW_REACH = 256;
export const RAW_BITS = 128;

export type NamedField = keyof typeof EXTRA_FIELDS;
/** Raw bits are named as nft writes them, by their offset and their width. */
export type ExtraField = NamedField | ContextField | PlanField | `@${RawBase},${number},${number}`;
export type Extra<Value> = Readonly<Partial<Record<ExtraField, Value>>>;

export const NAMED_FIELDS = Object.keys(EXTRA_FIELDS) as readonly NamedField[];

export function rawField(base: RawBase, offset: number, bits: number): ExtraField {
  return `@${base},${offset},${bits}`;
}

export function fieldNamed(name: ExtraField): Field {
  if (isContextField(name)) return CONTEXT_FIELDS[name];
  if (isPlanField(name)) return name === 'passed' ? PASSED : MEMBERSHIP;
  if (!name.startsWith('@')) return EXTRA_FIELDS[name as NamedField];
  const [base, offset, bits] = name.slice(1).split(',');
  const place = at(RAW_BASES[base as RawBase], Number(offset));
  const places = base === 'nh' ? inAll(place) : inIp(place);
  return { noun: `value of ${name}`, bits: Number(bits), places, nft: [{ selector: name }], word: name };
}

/** In the order of their names. */
export function extraEntries<Value>(extra: Extra<Value> | undefined): [ExtraField, Value][] {
  const entries = extra ? (Object.entries(extra) as [ExtraField, Value][]) : [];
  return entries.filter(([, value]) => value !== undefined).sort(([a], [b]) => (a < b ? -1 : 1));
}
