/** Protocols, ports and ICMP messages, as both entries and object groups write them. */
import type { IpFamily } from '../../packet/address.js';
import { IOS_ICMP } from '../../packet/icmp-names.js';
import { names, PROTOCOL_NAMES, SERVICE_NAMES } from '../../packet/names.js';
import { ICMPV6, icmpPort, only } from '../../packet/protocols.js';
import type { RangeSet } from '../../packet/ranges.js';
import { complementRanges, largestValue, normaliseRanges } from '../../packet/ranges.js';
import { fail, numberIn, type Word, type Words } from '../../text/words.js';

const PROTOCOLS = new Map([...PROTOCOL_NAMES, ...names('ipinip=4 igrp=9 ahp=51 nos=94 pcp=108')]);
const PORTS = new Map([
  ...SERVICE_NAMES,
  ...names(`
    nameserver=42 hostname=101 pop2=109 msrpc=135 netbios-ss=139 irc=194 dnsix=195 mobile-ip=434 pim-auto-rp=496 cmd=514
    lpd=515 rip=520 ripv6=521 drip=3949 non500-isakmp=4500 onep-plain=15001 onep-tls=15002`),
]);
export const OPERATORS = ['eq', 'neq', 'lt', 'gt', 'range'];

/** Undefined for every protocol. IOS shows protocol 0 as `ip`. */
export function readProtocol(words: Words, family: IpFamily): bigint | undefined {
  if (words.accept(family === 'ipv4' ? 'ip' : 'ipv6')) return undefined;
  const word = words.take("a protocol, such as 'ip' or 'tcp'");
  if (word.lower === 'icmp' && family === 'ipv6') return ICMPV6;
  return BigInt(numberIn(word, word.lower, 'protocol', 0xff, PROTOCOLS)) || undefined;
}

export function isPort(word: Word | undefined): boolean {
  return !!word && (/^\d+$/.test(word.text) || PORTS.has(word.lower));
}

export function readPort(words: Words): bigint {
  const word = words.take('a port');
  return BigInt(numberIn(word, word.lower, 'port', 0xffff, PORTS));
}

/** What follows one of the `OPERATORS`. */
export function readPorts(words: Words, operator: Word): RangeSet {
  return readOperands(
    operator,
    16,
    () => readPort(words),
    () => isPort(words.peek()),
  );
}

/** `eq` and `neq` take values as long as `hasMore` says that one is next. */
export function readOperands(operator: Word, bits: number, read: () => bigint, hasMore: () => boolean): RangeSet {
  const values = [read()];
  while (operator.lower.endsWith('eq') && hasMore()) values.push(read());
  const [first] = values;
  const last = operator.lower === 'range' ? read() : first;
  if (last < first) fail(operator, 'this range runs backwards');
  const listed = normaliseRanges(only(...values));
  const sets: Record<string, RangeSet> = {
    eq: listed,
    neq: complementRanges(listed, bits),
    lt: complementRanges([[first, largestValue(bits)]], bits),
    gt: complementRanges([[0n, first]], bits),
    range: [[first, last]],
  };
  return sets[operator.lower];
}

/** Undefined if no message comes next. */
export function readIcmpMessage(words: Words, family: IpFamily): RangeSet | undefined {
  const number = (): number | undefined => {
    const word = /^\d+$/.test(words.peek()?.text ?? '') ? words.take('a number') : undefined;
    return word && numberIn(word, word.text, 'type or code', 0xff);
  };
  const type = number();
  if (type !== undefined) return icmpPort(type, number());
  const message = IOS_ICMP[family].get(words.peek()?.lower ?? '');
  if (message) words.take('a message');
  return message;
}
