/** A rule set in nftables syntax. */

import { printable } from '../../errors.js';
import { ADDRESS_BITS, formatAddress, type IpFamily } from '../../packet/address.js';
import { SPORT_ONLY } from '../../packet/key.js';
import { prefixLength } from '../../packet/masks.js';
import { ICMP_TYPE_NAMES, ICMPV6_TYPE_NAMES, type Names, TCP_FLAG_NAMES } from '../../packet/names.js';
import { type Family, UNTAGGED } from '../../packet/packet.js';
import { ICMP, ICMPV6, only } from '../../packet/protocols.js';
import { intersectRanges, largestValue, type Range, type RangeSet } from '../../packet/ranges.js';
import { isBehindIp } from '../../rules/field-match.js';
import { canMatch, leastTransport, otherVlans } from '../../rules/match.js';
import type { FlagPattern, Match, Rule, RuleSet } from '../../rules/model.js';
import { extraTests, type Test } from './convert-extra.js';
import { span, values } from './spelling.js';

/** Those that nft knows without /etc/protocols. */
const PROTOCOLS = new Map([
  [1n, 'icmp'],
  [6n, 'tcp'],
  [17n, 'udp'],
  [58n, 'icmpv6'],
  [132n, 'sctp'],
]);
const TAG_TYPES = only(0x8100n, 0x88a8n);
const TAGS = '{ 0x8100, 0x88a8 }';
/** In bytes. nft takes 128 for a comment, and one less for a prefix. */
const LONGEST_STRING = 127;
/** A comparison with one value. nft 1.0.6 merges two on neighbouring fields, and so asks that either differ. */
const UNEQUAL = /^[^&]* != [\w.:]+$/;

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
  const { families, vlan, tcpFlags } = match;
  const [lists, ...others] = families.map((family) => extraTests(match, family, true));
  const spelled = (some: Test[][]): string =>
    JSON.stringify(some.map((tests) => tests.map(({ text, unless }) => [text, unless])));
  const split =
    families.length > 1 &&
    (others.some((other) => spelled(other) !== spelled(lists)) ||
      lists.some((tests) => asksFragment(match, tests)) ||
      (families.includes('other') && families.length < judged.length));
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
  const outerType = vlan && tagged.length > 0 && match.extra?.outerType;
  // nft reads `vlan id` behind 802.1ad only if the rule names that type.
  const exact = outerType
    ? { ...match, extra: { ...match.extra, outerType: intersectRanges(outerType, TAG_TYPES) } }
    : match;
  if (!canMatch(exact)) return [];
  const written = (negate: boolean): Phrase[] =>
    extraTests(exact, families[0], negate).map((tests) => phraseOf(exact, tests, judged, negate));
  const phrases = written(true);
  return phrases.some(({ when }) => when.filter((test) => UNEQUAL.test(test)).length > 1) ? written(false) : phrases;
}

/** A test of a transport header already says that the packet is no later fragment. */
function asksFragment(match: Match, tests: readonly Test[]): boolean {
  if (match.laterFragment !== false) return match.laterFragment === true;
  return leastTransport(match) < SPORT_ONLY && !tests.some(({ place, unless }) => !unless && isBehindIp(place.layer));
}

/** `tests` stand for the match's extra fields. It has one set of TCP flags, and is either tagged or not. */
function phraseOf(match: Match, tests: readonly Test[], judged: readonly Family[], negate: boolean): Phrase {
  const {
    families,
    saddr,
    daddr,
    protocol,
    sport,
    dport,
    tcpFlags,
    vlan,
    laterFragment,
    lacks,
    extra: _,
    ...rest
  } = match;
  // A new property of `Match` fails to compile here, until it is written below.
  rest satisfies Record<keyof typeof rest, never>;
  const ipv6 = families[0] === 'ipv6';
  const fragment = asksFragment(match, tests);
  const texts = (holds: (test: Test) => boolean | undefined): string[] => tests.filter(holds).map(({ text }) => text);
  const leads = ({ place }: Test): boolean => !!vlan && place.layer === 'link';
  const when = [
    ...texts((test) => !test.unless && leads(test)),
    ...(vlan ? [vlan[0][0] === UNTAGGED ? `ether type != ${TAGS}` : `vlan id ${numbers(vlan, 12, negate)}`] : []),
    ...network({ families, saddr, daddr }, judged, negate),
    ...(fragment && !ipv6 ? [`ip frag-off & 0x1fff ${laterFragment ? '!=' : '=='} 0`] : []),
    ...(laterFragment && ipv6 ? ['frag frag-off != 0'] : []),
    ...transport({ families, protocol, sport, dport, tcpFlags }, negate),
    ...texts((test) => !test.unless && !leads(test)),
  ];
  const unless = [
    fragment && ipv6 && !laterFragment && 'frag frag-off != 0',
    lacks && !laterFragment && `th ${lacks} 0-65535`,
    ...texts((test) => test.unless),
  ].filter(Boolean);
  return { when, unless: unless.join(' return\n\t\t') };
}

function network({ families, saddr, daddr }: Match, judged: readonly Family[], negate: boolean): string[] {
  const [family] = families;
  if (family !== 'other' && (saddr || daddr)) {
    const header = family === 'ipv4' ? 'ip' : 'ip6';
    return Object.entries({ saddr, daddr }).flatMap(([field, set]) =>
      set ? `${header} ${field} ${addresses(set, family, negate)}` : [],
    );
  }
  if (families.length === judged.length) return [];
  if (judged.length === 2) return [`meta nfproto ${family}`];
  return [
    `meta protocol ${families.length === 2 ? '{ ip, ip6 }' : { ipv4: 'ip', ipv6: 'ip6', other: '!= { ip, ip6 }' }[family]}`,
  ];
}

function transport({ families, protocol, sport, dport, tcpFlags }: Match, negate: boolean): string[] {
  const single = protocol?.length === 1 && protocol[0][0] === protocol[0][1] ? protocol[0][0] : undefined;
  const name = PROTOCOLS.get(single ?? 0n);
  const usual = families.join() === (single === ICMP ? 'ipv4' : 'ipv6');
  if ((single === ICMP || single === ICMPV6) && usual && sport && !dport) {
    const names = single === ICMP ? ICMP_TYPE_NAMES : ICMPV6_TYPE_NAMES;
    const types = values(
      sport.map(([low, high]) => [low >> 8n, high >> 8n]),
      8,
      (range) => span(range, range[0] === range[1] ? (value) => nameOf(names, value) : String),
      negate,
    );
    const [[low, high]] = sport;
    if (sport.every(([first, last]) => (first & 0xffn) === 0n && (last & 0xffn) === 0xffn))
      return [`${name} type ${types}`];
    if (sport.length === 1 && low >> 8n === high >> 8n)
      return [`${name} type ${types} ${name} code ${span([low & 0xffn, high & 0xffn])}`];
  }
  const header = name && single !== ICMP && single !== ICMPV6 ? name : 'th';
  const parts = Object.entries({ sport, dport }).flatMap(([field, set]) =>
    set ? `${header} ${field} ${numbers(set, 16, negate)}` : [],
  );
  if (tcpFlags) parts.push(flags(tcpFlags));
  if (!protocol || (header !== 'th' && parts.length > 0)) return parts;
  return [
    `meta l4proto ${values(protocol, 8, (range) => (range[0] === range[1] && PROTOCOLS.get(range[0])) || span(range))}`,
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

const numbers = (set: RangeSet, bits: number, negate: boolean): string =>
  values(set, bits, (range) => span(range), negate);

function addresses(set: RangeSet, family: IpFamily, negate: boolean): string {
  const bits = ADDRESS_BITS[family];
  return values(
    set,
    bits,
    ([low, high]) => {
      const length = (low & (high - low)) === 0n ? prefixLength(largestValue(bits) - (high - low), bits) : undefined;
      const first = formatAddress(family, low);
      return low === high
        ? first
        : length === undefined
          ? `${first}-${formatAddress(family, high)}`
          : `${first}/${length}`;
    },
    negate,
  );
}
