import { ADDRESS_BITS, type IpFamily, parseIpv4, parseIpv6, prefixRange } from '../packet/address.js';
import type { Family } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import { rangesWhere } from '../packet/ranges.js';
import type { Match, Rule, RuleSet } from '../rules/model.js';
import { watchHeap } from '../text/heap.js';
import { MAX_RULES, overLimit } from '../text/limits.js';
import { brief, quote, ruleText, type Source } from '../text/source.js';
import { netmaskLength } from './addresses.js';

/** A column's shape, and what each text seen in it means: rule sets repeat their values a great deal. */
interface Column<Value> {
  readonly shape: RegExp;
  readonly expected: string;
  readonly read: (text: string, fail: Fail) => Value;
  readonly seen: Map<string, Value>;
}

type Fail = (reason: string) => never;

/** No ranges means any value. */
interface Condition {
  readonly ranges?: RangeSet;
}

interface Prefix extends Condition {
  readonly families: readonly Family[];
}

const ONLY: Readonly<Record<IpFamily, readonly Family[]>> = { ipv4: ['ipv4'], ipv6: ['ipv6'] };
const PREFIX = /[\da-f.:]+\/[\d.]+(?![^\s#])/iy;
const PORTS = /\d+ *: *\d+(?![^\s#])/y;
const MASKED = /(?:0x[\da-f]+|\d+)\/(?:0x[\da-f]+|\d+)(?![^\s#])/iy;
const LAST_PORT = 0xffff;

/** Reads `@SOURCE/LENGTH DESTINATION/LENGTH LOW : HIGH LOW : HIGH PROTOCOL/MASK [FLAGS/MASK]`, a rule a line. */
export function parseClassBench(source: Source): RuleSet {
  const { file } = source;
  // Once for the whole file, so that each rule's text is a slice and not a copy.
  const text = source.text.replace(/\t/g, ' ');
  const prefixes = column(PREFIX, 'a prefix such as 192.0.2.0/24', readPrefix);
  const ports = column(PORTS, 'a port range such as 0 : 65535', readPorts);
  const protocols = column(MASKED, 'a protocol and its mask, such as 0x06/0xFF', readProtocol);
  const flags = column(MASKED, 'flags such as 0x0000/0x0000, or the end of the line', () => true);
  const rules: Rule[] = [];
  let hasFlags = false;
  let at = 0;

  const fail: Fail = (reason) => {
    throw source.error(at, reason);
  };
  const skipBlanks = (): void => {
    while (text[at] === ' ') at++;
  };
  const atLineEnd = (): boolean => at >= text.length || text[at] === '\n' || text[at] === '#';
  const found = (): string => (atLineEnd() ? 'the end of the line' : quote(text.slice(at).split(/\s/, 1)[0]));
  const take = <Value>({ shape, expected, read, seen }: Column<Value>): Value => {
    shape.lastIndex = at;
    if (!shape.test(text)) fail(`expected ${expected}, found ${found()}`);
    const word = text.slice(at, shape.lastIndex);
    let value = seen.get(word);
    if (value === undefined) {
      value = read(word, fail);
      seen.set(word, value);
    }
    at = shape.lastIndex;
    skipBlanks();
    return value;
  };

  for (let line = 1; at < text.length; line++, at = source.lineEnd(at) + 1) {
    skipBlanks();
    if (atLineEnd()) continue;
    watchHeap();
    if (rules.length === MAX_RULES) fail(overLimit(MAX_RULES, 'rules'));
    const start = at;
    if (text[at] === '@') at++;
    skipBlanks();
    const saddr = take(prefixes);
    const second = at;
    const daddr = take(prefixes);
    if (saddr.families !== daddr.families) throw source.error(second, 'one address is IPv4 and the other is IPv6');
    const match = toMatch(saddr, daddr, take(ports), take(ports), take(protocols));
    if (!atLineEnd()) hasFlags = take(flags);
    if (!atLineEnd()) fail(`expected the end of the line, found ${found()}`);
    rules.push({ line, text: ruleText(text.slice(start, at).trimEnd()), verdict: 'accept', matches: [match] });
  }
  const notices = hasFlags ? [`${file}: the ClassBench flags column is ignored`] : [];
  if (rules.length === 0) notices.push(`${file}: there are no rules, so every IP packet is dropped`);
  return { file, families: ['ipv4', 'ipv6'], policy: 'drop', rules, notices };
}

function column<Value>(shape: RegExp, expected: string, read: Column<Value>['read']): Column<Value> {
  return { shape, expected, read, seen: new Map() };
}

function toMatch(saddr: Prefix, daddr: Prefix, sport: Condition, dport: Condition, protocol: Condition): Match {
  const match: { -readonly [Field in keyof Match]: Match[Field] } = { families: saddr.families };
  if (saddr.ranges) match.saddr = saddr.ranges;
  if (daddr.ranges) match.daddr = daddr.ranges;
  if (protocol.ranges) match.protocol = protocol.ranges;
  if (sport.ranges) match.sport = sport.ranges;
  if (dport.ranges) match.dport = dport.ranges;
  return match;
}

function readPrefix(text: string, fail: Fail): Prefix {
  const slash = text.indexOf('/');
  const word = text.slice(0, slash);
  const family = word.includes(':') ? 'ipv6' : 'ipv4';
  const address = (family === 'ipv6' ? parseIpv6(word) : parseIpv4(word)) ?? fail(`${quote(word)} is not an address`);
  const bits = ADDRESS_BITS[family];
  const mask = family === 'ipv4' ? parseIpv4(text.slice(slash + 1)) : undefined;
  const length = mask === undefined ? Number(text.slice(slash + 1)) : netmaskLength(mask, bits, fail);
  if (mask === undefined && text.includes('.', slash)) fail(`${quote(text.slice(slash + 1))} is no prefix length`);
  if (length > bits) fail(`prefix length ${brief(text.slice(slash + 1))} is above ${bits}`);
  return { families: ONLY[family], ranges: length === 0 ? undefined : [prefixRange(address, length, bits)] };
}

function readPorts(text: string, fail: Fail): Condition {
  const [low, high] = text.split(':').map((word) => atMost(LAST_PORT, 'port', word.trim(), fail));
  if (low > high) fail(`the range ${low} : ${high} runs backwards`);
  return low === 0 && high === LAST_PORT ? {} : { ranges: [[BigInt(low), BigInt(high)]] };
}

function readProtocol(text: string, fail: Fail): Condition {
  const words = text.split('/');
  const value = atMost(0xff, 'protocol', words[0], fail);
  const mask = atMost(0xff, 'protocol mask', words[1], fail);
  return mask === 0 ? {} : { ranges: rangesWhere(8, (protocol) => (protocol & mask) === (value & mask)) };
}

function atMost(largest: number, noun: string, word: string, fail: Fail): number {
  return Number(word) <= largest ? Number(word) : fail(`${noun} ${brief(word)} is above ${largest}`);
}
