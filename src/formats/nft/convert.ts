/** A rule set in nftables syntax. */

import { printable } from '../../errors.js';
import { ADDRESS_BITS, formatAddress, type IpFamily } from '../../packet/address.js';
import { prefixLength } from '../../packet/masks.js';
import { ICMP_TYPE_NAMES, ICMPV6_TYPE_NAMES, type Names, TCP_FLAG_NAMES } from '../../packet/names.js';
import { type Family, UNTAGGED } from '../../packet/packet.js';
import { ICMP, ICMPV6, only } from '../../packet/protocols.js';
import { complementRanges, largestValue, type Range, type RangeSet } from '../../packet/ranges.js';
import { canMatch, leastTransport, otherVlans } from '../../rules/match.js';
import type { FlagPattern, Match, Rule, RuleSet } from '../../rules/model.js';

/** Those that nft knows without /etc/protocols. */
const PROTOCOLS = new Map([
  [1n, 'icmp'],
  [6n, 'tcp'],
  [17n, 'udp'],
  [58n, 'icmpv6'],
  [132n, 'sctp'],
]);
const TAGS = '{ 0x8100, 0x88a8 }';
/** In bytes. nft takes 128 for a comment, and one less for a prefix. */
const LONGEST_STRING = 127;
const PER_LINE = 8;

/** A packet must meet `when`, and none of `unless`, which nft can only ask in a chain of its own. */
interface Phrase {
  readonly when: readonly string[];
  readonly unless?: string;
}

/** `interface` is for a table that judges every frame, whose chain needs a device. */
export function convert(ruleSet: RuleSet, options: { readonly interface?: string } = {}): string {
  return `${[...convertLines(ruleSet, options.interface)].join('\n')}\n`;
}

export function* convertLines(ruleSet: RuleSet, device = 'lo'): Generator<string> {
  const { file, families, policy, rules } = ruleSet;
  const table =
    families.length === 3 ? 'netdev' : families.length === 2 ? 'inet' : families[0] === 'ipv4' ? 'ip' : 'ip6';
  const hook = table === 'netdev' ? `ingress device ${inQuotes(device)}` : 'input';
  yield `# ${printable(file)}, as one list.`;
  yield `table ${table} mrf {\n\tchain input {\n\t\ttype filter hook ${hook} priority 0; policy ${policy};`;
  const helpers = new Map<string, string>();
  for (const rule of rules) {
    const origin = `# ${rule.file ? `${printable(rule.file)}:` : 'line '}${rule.line}`;
    const phrases = rule.matches.flatMap((match) =>
      phrasesOf({ ...match, families: match.families.filter((each) => families.includes(each)) }, families),
    );
    if (phrases.length === 0) yield `\t\t${origin} can never match`;
    const comment = rule.comment ? [`comment ${inQuotes(rule.comment)}`] : [];
    for (const { when, unless } of phrases) {
      let ending = verdictOf(rule);
      if (unless) {
        const body = `\t\t${unless} return\n\t\t${ending}`;
        helpers.set(body, helpers.get(body) ?? `unless${helpers.size + 1}`);
        ending = `jump ${helpers.get(body)}`;
      }
      yield `\t\t${[...when, ending, ...comment].join(' ')} ${origin}`;
    }
  }
  yield '\t}';
  for (const [body, name] of helpers) yield `\tchain ${name} {\n${body}\n\t}`;
  yield '}';
}

function verdictOf({ log, verdict }: Rule): string {
  return [log && 'log', log?.prefix && `prefix ${inQuotes(log.prefix)}`, log?.level && `level ${log.level}`, verdict]
    .filter(Boolean)
    .join(' ');
}

/** nft's strings have no escapes, and `$` in a prefix starts a variable. */
function inQuotes(text: string): string {
  const safe = printable(text).replaceAll('"', "'").replace(/[$\\]/g, '_');
  return `"${Buffer.from(safe)
    .subarray(0, LONGEST_STRING)
    .toString()
    .replace(/\ufffd+$/, '')}"`;
}

function phrasesOf(match: Match, judged: readonly Family[]): Phrase[] {
  if (!canMatch(match)) return [];
  const { families, laterFragment, lacks, vlan, tcpFlags } = match;
  const asksFragment = laterFragment === true || (laterFragment === false && leastTransport(match) < 2);
  const split =
    families.length > 1 && (asksFragment || (families.includes('other') && families.length < judged.length));
  if (split) return families.flatMap((family) => phrasesOf({ ...match, families: [family] }, judged));
  const tagged = vlan?.map(([low, high]): Range => [low < 0n ? 0n : low, high]).filter(([, high]) => high >= 0n) ?? [];
  if (vlan?.[0][0] === UNTAGGED && tagged.length > 0) {
    if (otherVlans(vlan).length === 0) return phrasesOf({ ...match, vlan: undefined }, judged);
    return [only(UNTAGGED), tagged].flatMap((part) => phrasesOf({ ...match, vlan: part }, judged));
  }
  const masks = [...new Set(tcpFlags?.map(({ mask }) => mask))];
  if (masks.length > 1)
    return masks.flatMap((own) =>
      phrasesOf({ ...match, tcpFlags: tcpFlags?.filter(({ mask }) => mask === own) }, judged),
    );

  const ipv6 = families[0] === 'ipv6';
  const when = [
    ...(vlan ? [tagged.length > 0 ? `vlan id ${numbers(tagged, 12)}` : `ether type != ${TAGS}`] : []),
    ...network(match, judged),
    ...(asksFragment && !ipv6 ? [`ip frag-off & 0x1fff ${laterFragment ? '!=' : '=='} 0`] : []),
    ...(laterFragment && ipv6 ? ['frag frag-off != 0'] : []),
    ...transport(match),
  ];
  const unless = [
    asksFragment && ipv6 && !laterFragment && 'frag frag-off != 0',
    lacks && !laterFragment && `th ${lacks} 0-65535`,
  ].filter(Boolean);
  return [{ when, unless: unless.join(' return\n\t\t') }];
}

function network({ families, saddr, daddr }: Match, judged: readonly Family[]): string[] {
  const [family] = families;
  if (family !== 'other' && (saddr || daddr)) {
    const header = family === 'ipv4' ? 'ip' : 'ip6';
    return Object.entries({ saddr, daddr }).flatMap(([field, set]) =>
      set ? `${header} ${field} ${addresses(set, family)}` : [],
    );
  }
  if (families.length === judged.length) return [];
  if (judged.length === 2) return [`meta nfproto ${family}`];
  return [
    `meta protocol ${families.length === 2 ? '{ ip, ip6 }' : { ipv4: 'ip', ipv6: 'ip6', other: '!= { ip, ip6 }' }[family]}`,
  ];
}

function transport({ families, protocol, sport, dport, tcpFlags }: Match): string[] {
  const single = protocol?.length === 1 && protocol[0][0] === protocol[0][1] ? protocol[0][0] : undefined;
  const name = PROTOCOLS.get(single ?? 0n);
  const usual = families.join() === (single === ICMP ? 'ipv4' : 'ipv6');
  if ((single === ICMP || single === ICMPV6) && usual && sport && !dport) {
    const names = single === ICMP ? ICMP_TYPE_NAMES : ICMPV6_TYPE_NAMES;
    const types = values(
      sport.map(([low, high]) => [low >> 8n, high >> 8n]),
      8,
      (range) => span(range, (value) => nameOf(names, value)),
    );
    const [[low, high]] = sport;
    if (sport.every(([first, last]) => (first & 0xffn) === 0n && (last & 0xffn) === 0xffn))
      return [`${name} type ${types}`];
    if (sport.length === 1 && low >> 8n === high >> 8n)
      return [`${name} type ${types} ${name} code ${span([low & 0xffn, high & 0xffn])}`];
  }
  const header = name && single !== ICMP && single !== ICMPV6 ? name : 'th';
  const parts = Object.entries({ sport, dport }).flatMap(([field, set]) =>
    set ? `${header} ${field} ${numbers(set, 16)}` : [],
  );
  if (tcpFlags) parts.push(flags(tcpFlags));
  if (!protocol || (header !== 'th' && parts.length > 0)) return parts;
  return [
    `meta l4proto ${values(protocol, 8, (range) => span(range, (value) => PROTOCOLS.get(value) ?? `${value}`))}`,
    ...parts,
  ];
}

/** The patterns have one mask. */
function flags(patterns: readonly FlagPattern[]): string {
  const spell = (bits: number): string =>
    [0, 1, 2, 3, 4, 5, 6, 7]
      .flatMap((bit) => (bits & (1 << bit) ? nameOf(TCP_FLAG_NAMES, 1n << BigInt(bit)) : []))
      .join('|') || '0';
  const [{ mask }] = patterns;
  if (mask === 0) return 'tcp dport 0-65535';
  const listed = patterns.map(({ value }) => spell(value));
  return `tcp flags & (${spell(mask)}) == ${listed.length > 1 ? `{ ${listed.join(', ')} }` : listed[0].includes('|') ? `(${listed[0]})` : listed[0]}`;
}

function nameOf(names: Names, value: bigint): string {
  return [...names].find(([, each]) => BigInt(each) === value)?.[0] ?? `${value}`;
}

function span([low, high]: Range, spell: (value: bigint) => string = String): string {
  return low === high ? spell(low) : `${low}-${high}`;
}

const numbers = (set: RangeSet, bits: number): string => values(set, bits, (range) => span(range));

function addresses(set: RangeSet, family: IpFamily): string {
  const bits = ADDRESS_BITS[family];
  return values(set, bits, ([low, high]) => {
    const length = (low & (high - low)) === 0n ? prefixLength(largestValue(bits) - (high - low), bits) : undefined;
    const first = formatAddress(family, low);
    return low === high
      ? first
      : length === undefined
        ? `${first}-${formatAddress(family, high)}`
        : `${first}/${length}`;
  });
}

/** By what is left out, where that is shorter. */
function values(set: RangeSet, bits: number, spell: (range: Range) => string): string {
  const others = complementRanges(set, bits);
  const negated = others.length > 0 && others.length < set.length;
  const items = (negated ? others : set).map(
    (range, index) => `${index > 0 && index % PER_LINE === 0 ? '\n\t\t\t' : ' '}${spell(range)}`,
  );
  return `${negated ? '!= ' : ''}${items.length === 1 ? items[0].trim() : `{${items.join(',')} }`}`;
}
