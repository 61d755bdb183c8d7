/** Sets of packets in a few words, such as "port 22 from 192.0.2.0/24". The words may cover more than the set, never less. */
import { ADDRESS_BITS, formatAddress, prefixRange } from '../packet/address.js';
import { extraEntries, fieldNamed } from '../packet/fields.js';
import { ICMP_TYPE_NAMES, ICMPV6_TYPE_NAMES, type Names, PROTOCOL_NAMES } from '../packet/names.js';
import { complementRanges, intersectRanges, normaliseRanges, type Range, type RangeSet } from '../packet/ranges.js';
import type { Match } from '../rules/model.js';
import { sizeOf, type Traffic } from './coverage-kinds.js';

const FIELDS = ['protocol', 'dport', 'sport', 'saddr', 'daddr'] as const;
type Field = (typeof FIELDS)[number];

/** How many values of a field are spelled out. */
const MOST_VALUES: Readonly<Record<Field, number>> = { protocol: 4, dport: 8, sport: 4, saddr: 2, daddr: 2 };
/** Comparing every pair is worth it only for a list that somebody might read. */
const MOST_COMPARED = 200;

/** The values that one field must have, and the names of the other things that are tested. */
type Description = Partial<Record<Field, RangeSet>> & { readonly others: readonly string[] };

function bitsOf(field: Field, { family }: Traffic): number {
  return field === 'protocol' ? 8 : field.endsWith('port') ? 16 : ADDRESS_BITS[family];
}

function isMost(set: RangeSet, bits: number): boolean {
  return sizeOf(set) > 1n << BigInt(bits - 1);
}

/** Whether each condition holds for most values of its field. */
export function holdsMost(match: Match, traffic: Traffic): boolean {
  const wide = FIELDS.every((field) => !match[field] || isMost(match[field], bitsOf(field, traffic)));
  return wide && !match.tcpFlags && !match.lacks && !match.extra;
}

/** Leaves out of a part of `whole` the conditions that rule out little, such as the sources that an earlier rule took. */
export function withoutLooseConditions(part: Match, whole: Match, traffic: Traffic): Match {
  const tight: { -readonly [Name in keyof Match]: Match[Name] } = { ...whole };
  for (const field of FIELDS) {
    const set = part[field];
    if (set && !isMost(set, bitsOf(field, traffic))) tight[field] = set;
  }
  // With no condition left, it would say that every packet is an exception.
  return holdsMost(tight, traffic) ? part : tight;
}

/** Those with the fewest conditions come first. */
export function describePackets(matches: readonly Match[], traffic: Traffic): string[] {
  let all = matches.map((match) => descriptionOf(match, traffic));
  for (const field of FIELDS) all = joined(all, field);
  const conditions = (each: Description): number => FIELDS.filter((field) => each[field]).length + each.others.length;
  all.sort((a, b) => conditions(a) - conditions(b));
  const widest = all.slice(0, MOST_COMPARED);
  const needed = all.filter((each, index) => !widest.slice(0, index).some((other) => includes(other, each)));
  return [...new Set(needed.map((each) => inWords(each, traffic)))];
}

function descriptionOf(match: Match, { kind }: Traffic): Description {
  const others = extraEntries(match.extra).map(([field]) =>
    /length$/i.test(field) ? 'length' : fieldNamed(field).noun,
  );
  if (match.tcpFlags) others.push('flags');
  if (match.lacks) others.push('length');
  const { protocol, saddr, daddr, sport, dport } = match;
  // ICMP has its type and code where others have a source port, and its checksum next.
  if (kind !== 'icmp' && kind !== 'ping') return { protocol, saddr, daddr, sport, dport, others: [...new Set(others)] };
  return { saddr, daddr, sport, others: [...new Set([...others, ...(dport ? ['checksum'] : [])])] };
}

/** Makes one of those that differ in this field alone. */
function joined(all: readonly Description[], field: Field): Description[] {
  if (all.length < 2) return [...all];
  const groups = new Map<string, Description[]>();
  for (const each of all) {
    const rest = [!each[field], each.others, ...FIELDS.map((other) => other !== field && nameOf(each[other]))].join(
      '|',
    );
    if (!groups.get(rest)?.push(each)) groups.set(rest, [each]);
  }
  return [...groups.values()].map((group) =>
    group.some((each) => each[field] !== group[0][field])
      ? { ...group[0], [field]: normaliseRanges([...new Set(group.map((each) => each[field] ?? []))].flat()) }
      : group[0],
  );
}

const largeSets = new WeakMap<RangeSet, string>();
let largeSetCount = 0;

/** Only equal sets have the same name. A large set, which many rules may share, is not read. */
function nameOf(set: RangeSet | undefined): string {
  if (!set || set.length <= MOST_COMPARED) return String(set);
  if (!largeSets.has(set)) largeSets.set(set, `#${largeSetCount++}`);
  return largeSets.get(set) as string;
}

function includes(outer: Description, inner: Description): boolean {
  const holds = (a: RangeSet | undefined, b: RangeSet | undefined): boolean =>
    !a || a === b || (!!b && a.length + b.length <= MOST_COMPARED && sizeOf(intersectRanges(a, b)) === sizeOf(b));
  return (
    outer.others.every((name) => inner.others.includes(name)) &&
    FIELDS.every((field) => holds(outer[field], inner[field]))
  );
}

function inWords(description: Description, traffic: Traffic): string {
  const words = FIELDS.flatMap((field) => (description[field] ? fieldInWords(field, description[field], traffic) : []));
  const { others } = description;
  if (others.length > 0) words.push(`${words.length > 0 ? '' : 'some, '}by ${others.join(' and ')}`);
  return words.join(' ') || 'some';
}

function fieldInWords(field: Field, set: RangeSet, traffic: Traffic): string {
  const { kind, family, packets } = traffic;
  const bits = bitsOf(field, traffic);
  if (field === 'sport' && kind === 'icmp') {
    const types = normaliseRanges(set.map(([low, high]) => [low >> 8n, high >> 8n]));
    const names = family === 'ipv4' ? ICMP_TYPE_NAMES : ICMPV6_TYPE_NAMES;
    const name = sizeOf(types) === 1n && nameIn(names, types[0][0]);
    return name || `types ${listed(types, MOST_VALUES.dport, numbers)}`;
  }
  const isAddress = field === 'saddr' || field === 'daddr';
  const direction = field === 'saddr' ? 'from' : 'to';
  if (isAddress && set.length > MOST_COMPARED && !isMost(set, bits)) return `${direction} ${set.length} address ranges`;
  const outside = complementRanges(set, bits);
  const rest = packets[field] ? intersectRanges(outside, packets[field]) : outside;
  if (rest.length === 0) return field === 'saddr' || field === 'sport' ? 'from anywhere' : 'any';
  const negated = isMost(set, bits) && rest.length <= set.length;
  const shown = negated ? rest : set;
  const but = negated ? 'all but ' : '';
  if (isAddress) {
    const many = shown.length > MOST_VALUES[field];
    const addresses = many
      ? `${shown.length} address ranges`
      : shown.map((range) => network(range, traffic)).join(', ');
    return `${direction} ${but}${addresses}`;
  }
  if (field === 'protocol') {
    const each = sizeOf(shown) <= MOST_VALUES.protocol ? shown.flatMap(singleValues) : shown;
    const name = (range: Range): string =>
      (range[0] === range[1] && nameIn(PROTOCOL_NAMES, range[0])) || `protocol ${numbers(range)}`;
    return but + listed(each, MOST_VALUES.protocol, name);
  }
  const ports = `${but}${sizeOf(shown) > 1n ? 'ports' : 'port'} ${listed(shown, MOST_VALUES[field], numbers)}`;
  return field === 'sport' ? `from ${ports}` : ports;
}

function listed(set: RangeSet, most: number, spell: (range: Range) => string): string {
  const more = set.length > most ? ` and ${sizeOf(set.slice(most))} more` : '';
  return set.slice(0, most).map(spell).join(', ') + more;
}

const numbers = ([low, high]: Range): string => (low === high ? `${low}` : `${low}-${high}`);

const singleValues = ([low, high]: Range): Range[] =>
  Array.from({ length: Number(high - low) + 1 }, (_, step) => [low + BigInt(step), low + BigInt(step)]);

function nameIn(names: Names, value: bigint): string | undefined {
  return [...names].find(([, each]) => BigInt(each) === value)?.[0];
}

function network([low, high]: Range, { family }: Traffic): string {
  const [first, bits] = [formatAddress(family, low), ADDRESS_BITS[family]];
  if (low === high) return first;
  const length = bits - (high - low).toString(2).length;
  const [start, end] = prefixRange(low, length, bits);
  return start === low && end === high ? `${first}/${length}` : `${first}-${formatAddress(family, high)}`;
}
