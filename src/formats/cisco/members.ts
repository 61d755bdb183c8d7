/** One line of an object group. */
import { ADDRESS_BITS, type IpFamily, parseAddress, prefixRange } from '../../packet/address.js';
import { prefixLength } from '../../packet/masks.js';
import { ICMP, ICMPV6, only, TCP, UDP } from '../../packet/protocols.js';
import type { Range, RangeSet } from '../../packet/ranges.js';
import { largestValue } from '../../packet/ranges.js';
import type { Match } from '../../rules/model.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word, type Words } from '../../text/words.js';
import { isPort, OPERATORS, readIcmpMessage, readPort, readPorts, readProtocol } from './ports.js';

function address(word: Word, text: string, family: IpFamily): bigint {
  const parsed = parseAddress(text);
  return parsed?.family === family ? parsed.value : fail(word, `${quote(text)} is no address`);
}

/** Unlike an entry, a group takes a netmask. */
export function readNetwork(words: Words, family: IpFamily): Range {
  const bits = ADDRESS_BITS[family];
  const next = (): bigint => {
    const word = words.take('an address');
    return address(word, word.lower, family);
  };
  if (words.accept('any')) return [0n, largestValue(bits)];
  if (words.accept('host', 'host-info')) return prefixRange(next(), bits, bits);
  const range = words.accept('range');
  if (range) {
    const [first, last] = [next(), next()];
    return first <= last ? [first, last] : fail(range, 'this range runs backwards');
  }
  const word = words.take('an address');
  const joined = words.peek()?.text[0] === '/' ? word.lower + words.take('a length').text : word.lower;
  const [host, length, extra] = joined.split('/');
  if (extra !== undefined) fail(word, `${quote(joined)} has two masks`);
  const value = address(word, host, family);
  if (length !== undefined) return prefixRange(value, numberIn(word, length, 'prefix length', bits), bits);
  // 0.0.0.0 is everything as a netmask, and one host to whoever meant a wildcard.
  return prefixRange(value, prefixLength(next(), bits) || fail(word, 'this is no netmask'), bits);
}

/** A port may stand without `eq`. */
export function readPortsOfGroup(words: Words): RangeSet | undefined {
  const operator = words.accept(...OPERATORS);
  return operator ? readPorts(words, operator) : isPort(words.peek()) ? only(readPort(words)) : undefined;
}

export function readService(words: Words, family: IpFamily): Match[] {
  const families = [family];
  const protocols = words.accept('tcp-udp') ? [TCP, UDP] : [readProtocol(words, family)];
  const [first] = protocols;
  let [sport, dport]: (RangeSet | undefined)[] = [];
  if (first === TCP || first === UDP) {
    if (words.accept('source')) sport = readPortsOfGroup(words) ?? fail(words.line, 'the source port is missing');
    dport = readPortsOfGroup(words);
  } else if (first === (family === 'ipv4' ? ICMP : ICMPV6)) sport = readIcmpMessage(words, family);
  return protocols.map((protocol) => ({
    families,
    ...(protocol && { protocol: only(protocol) }),
    ...(sport && { sport }),
    ...(dport && { dport }),
  }));
}
