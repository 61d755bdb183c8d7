/** A packet in words, such as `tcp 198.51.100.7:4000 > 192.0.2.1:22 syn`. */

import { type Line, quote } from '../../text/source.js';
import { fail, numberIn, type Word, Words } from '../../text/words.js';
import { type IpFamily, parseAddress } from '../address.js';
import { HAS_ENTRY, NO_ENTRY } from '../context.js';
import { ETHERTYPE_ARP, MAX_VLAN_TAGS } from '../frame.js';
import { IPTABLES_ICMP } from '../icmp-names.js';
import * as names from '../names.js';
import type { Packet, Verdict } from '../packet.js';
import { EXTENSION_HEADERS, FIXED_HEADERS, ICMP, ICMPV6, SCTP, SYN, TCP, UDP } from '../protocols.js';
import { rangesInclude } from '../ranges.js';
import { valueInPacket } from '../values.js';
import { type Given, isFieldWord, readField, withFields } from './fields.js';

export interface Described {
  readonly packet: Packet;
  readonly expected?: Verdict;
}

type Draft = { -readonly [Field in keyof Packet]: Packet[Field] };

const EXAMPLE = "a packet is written as in 'tcp 198.51.100.7:4000 > 192.0.2.1:22 syn'";
const EPHEMERAL_PORT = 49_152n;
const PROTOCOLS = new Map([...names.PROTOCOL_NAMES, ['icmp6', 58]]);
const FLAGS = new Map([...names.TCP_FLAG_NAMES, ['none', 0]]);

export function parsePacket(line: Line): Described {
  // The arrow needs no blanks around it, so it becomes blanks here. The source is the first address.
  const text = line.text.replace(/#.*/s, '').replace(/[-=]?>/g, (arrow) => ' '.repeat(arrow.length));
  const words = new Words({ ...line, text: text.trimEnd() });
  let expected = words.accept('accept', 'drop');
  const notIp = words.accept('arp', 'other');
  const packet: Draft = notIp ? { family: 'other' } : readEnds(words, line);
  const ports = packet.sport !== undefined || packet.dport !== undefined;
  const given: Given[] = [];
  let tags = 0;
  let short: Word | undefined;
  let tracked: bigint | undefined;
  while (words.peek()) {
    const verdict = words.accept('accept', 'drop');
    if (verdict && expected) fail(verdict, 'a packet has only one expected verdict');
    if (verdict) expected = verdict;
    else if (isFieldWord(words.peek()?.lower ?? '')) given.push(readField(words));
    else if (packet.family !== 'other' && words.peek()?.lower === 'ct') tracked = readTracked(words, tracked);
    else if (words.accept('vlan')) {
      const id = readNumber(words, 'VLAN id', 4095);
      if (++tags > MAX_VLAN_TAGS) fail(line, `a frame with more than ${MAX_VLAN_TAGS} VLAN tags is malformed`);
      // The outermost tag comes first, and the first id that is not 0 counts.
      packet.vlan ||= id;
    } else if (packet.family !== 'other' && words.accept('fragment', 'frag')) packet.laterFragment = true;
    else if (!rangesInclude(FIXED_HEADERS, packet.protocol ?? TCP) && words.peek()?.lower === 'short')
      short = words.take('short');
    else if (words.accept('expect')) {
      if (!/^(accept|drop)$/.test(words.peek()?.lower ?? '')) throw words.unexpected("'accept' or 'drop'");
    } else {
      words.accept('flags');
      readTransport(words, packet);
    }
  }
  if (packet.laterFragment && (ports || packet.sport !== undefined || packet.tcpFlags !== undefined))
    fail(line, 'a later fragment has no ports, flags or ICMP type');
  if (short && packet.dport !== undefined) fail(short, 'a short packet ends before its destination port');
  if (packet.family !== 'other' && !packet.laterFragment && !short) complete(packet, line);
  const whole = withFields(packet, given);
  if (notIp?.lower === 'arp' && whole.extra && valueInPacket(whole, 'etherType') !== BigInt(ETHERTYPE_ARP))
    fail(notIp, "this is not the EtherType of ARP; write 'other' in place of 'arp'");
  const stated = tracked === undefined ? whole : { ...whole, extra: { ...whole.extra, tracked } };
  return { packet: stated, ...(expected && { expected: expected.lower as Verdict }) };
}

function readTracked(words: Words, earlier: bigint | undefined): bigint {
  const word = words.take('ct');
  if (earlier !== undefined) fail(word, 'a packet has only one connection state');
  words.accept('state');
  const state = words.accept('new', 'established');
  if (!state) throw words.unexpected("'new' or 'established'");
  return state.lower === 'new' ? NO_ENTRY : HAS_ENTRY;
}

function readNumber(words: Words, noun: string, largest: number, known?: names.Names): bigint {
  const word = words.take(`the ${noun}`);
  return BigInt(numberIn(word, word.lower, noun, largest, known));
}

function readEnds(words: Words, line: Line): Draft {
  if (!line.text.includes('>')) fail(line, `there is no '>' between two addresses; ${EXAMPLE}`);
  words.accept('proto');
  if (/[.:]/.test(words.peek()?.text ?? '')) fail(line, `the protocol is missing; ${EXAMPLE}`);
  const named = words.peek()?.lower;
  let protocol = readNumber(words, 'protocol', 0xff, PROTOCOLS);
  const [source, second] = [readEnd(words.take('the source address')), words.take('the destination address')];
  const destination = readEnd(second);
  if (source.family !== destination.family) fail(second, 'one address is IPv4 and the other is IPv6');
  if (named === 'icmp' && source.family === 'ipv6') protocol = ICMPV6;
  return {
    family: source.family,
    protocol,
    saddr: source.value,
    daddr: destination.value,
    sport: source.port,
    dport: destination.port,
  };
}

function readEnd(word: Word): { family: IpFamily; value: bigint; port?: bigint } {
  const [, host, port] = /^\[(.*)\](?::(.*))?$/.exec(word.lower) ??
    /^([^:]*):([^:]*)$/.exec(word.lower) ?? ['', word.lower];
  const address =
    parseAddress(host) ?? fail(word, `${quote(word.text)} is not an address; write 192.0.2.1:22, or [2001:db8::1]:22`);
  return {
    ...address,
    port: port === undefined ? undefined : BigInt(numberIn(word, port, 'port', 0xffff, names.SERVICE_NAMES)),
  };
}

function readTransport(words: Words, packet: Draft): void {
  const { protocol } = packet;
  if (
    protocol === TCP &&
    words
      .peek()
      ?.lower.split(/[,|+]/)
      .every((flag) => flag === '' || FLAGS.has(flag))
  ) {
    for (const flag of words.take('flags').lower.split(/[,|+]/))
      packet.tcpFlags = (packet.tcpFlags ?? 0) | (FLAGS.get(flag) ?? 0);
  } else if (protocol === ICMP || protocol === ICMPV6) {
    const [types, codes] =
      protocol === ICMP
        ? [names.ICMP_TYPE_NAMES, names.ICMP_CODE_NAMES]
        : [names.ICMPV6_TYPE_NAMES, names.ICMPV6_CODE_NAMES];
    const again = words.accept('type');
    if (again && packet.sport !== undefined) fail(again, 'a packet has only one ICMP type');
    const message = IPTABLES_ICMP[protocol === ICMP ? 'ipv4' : 'ipv6'].get(words.peek()?.lower ?? '');
    if (packet.sport !== undefined) {
      words.accept('code');
      if (packet.sport & 0xffn) throw words.unexpected('only one ICMP code');
      packet.sport = (packet.sport & 0xff00n) | readNumber(words, 'ICMP code', 0xff, codes);
    } else if (message) {
      words.take('a type');
      packet.sport = message[0][0];
    } else packet.sport = readNumber(words, 'ICMP type', 0xff, types) << 8n;
  } else
    throw words.unexpected(
      `${protocol === TCP ? "TCP flags such as 'syn,ack', " : ''}'vlan N', 'fragment', a field such as 'length N' or 'ttl N', 'accept' or 'drop'`,
    );
}

/** Fills in what was left out, as for the first packet of a connection, or for a ping. */
function complete(packet: Draft, line: Line): void {
  const { protocol = 0n } = packet;
  if (packet.family === 'ipv6' && rangesInclude(EXTENSION_HEADERS, protocol))
    fail(line, `in IPv6, ${protocol} is an extension header and no protocol`);
  if ([TCP, UDP, SCTP].includes(protocol)) {
    if (packet.dport === undefined)
      fail(line, `the destination port is missing; write 192.0.2.1:22, or [2001:db8::1]:22`);
    packet.sport ??= EPHEMERAL_PORT;
  }
  packet.sport ??= protocol === ICMP ? 8n << 8n : protocol === ICMPV6 ? 128n << 8n : 0n;
  packet.dport ??= 0n;
  if (protocol === TCP) packet.tcpFlags ??= SYN;
}
