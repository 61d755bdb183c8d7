/** One `permit` or `deny` of an IOS access list. */
import { ADDRESS_BITS, type IpFamily, parseAddress, parseIpv4 } from '../../packet/address.js';
import { prefixLength } from '../../packet/masks.js';
import { names, TCP_FLAG_NAMES } from '../../packet/names.js';
import { ACK, ICMP, ICMPV6, only, RST, SCTP, TCP, UDP } from '../../packet/protocols.js';
import { largestValue } from '../../packet/ranges.js';
import { all, type Condition, packet, type Step, unknown } from '../../rules/chains.js';
import { Conjunction } from '../../rules/conjunction.js';
import { flagPatterns, leastTransport } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word, type Words } from '../../text/words.js';
import { HOST_NAME, hostName, maskedAddress } from '../addresses.js';
import type { GroupKind, Groups, Members } from './groups.js';
import { readHeaderField } from './header-fields.js';
import { OPERATORS, readIcmpMessage, readPorts, readProtocol } from './ports.js';

export type ListKind = 'standard' | 'extended' | 'ipv6';

/** What may follow the addresses and cannot be judged, with how many words it takes. */
const UNJUDGED = names(
  'routing,mobility,undetermined-transport,auth,dest-option,hbh=0 option,time-range,flow-label,routing-type,mobility-type,dest-option-type=1',
);
const IGMP = 2n;
/** What `show access-lists` adds to an entry. */
const ANNOTATION = /^\((\d+ match(es)?|(in)?active|time left \d+|(tag|hash) ?= ?\S+)\)$/;

export function readEntry(words: Words, kind: ListKind, groups: Groups): Step {
  const verdict = words.accept('permit', 'deny');
  if (!verdict) throw words.unexpected("'permit', 'deny' or 'remark'");
  return new EntryReader(words, kind === 'ipv6' ? 'ipv6' : 'ipv4', groups).read(
    verdict.lower === 'permit',
    kind === 'standard',
  );
}

class EntryReader {
  private readonly network: Conjunction;
  private readonly transport: { -readonly [Field in 'sport' | 'dport' | 'tcpFlags']?: Match[Field] } = {};
  private protocol: bigint | undefined;
  /** From a service group, which stands in place of the protocol. */
  private services: readonly Match[] | undefined;
  private logs = false;

  constructor(
    private readonly words: Words,
    private readonly family: IpFamily,
    private readonly groups: Groups,
  ) {
    this.network = new Conjunction([family]);
  }

  read(permits: boolean, standard: boolean): Step {
    const { words, network, transport } = this;
    if (!standard) this.readProtocol();
    network.add(this.readAddress('saddr', standard));
    if (!standard) {
      this.readPorts('sport');
      network.add(this.readAddress('daddr', false));
      this.readPorts('dport');
      this.readMessage();
    }
    while (words.peek() && words.peek()?.text[0] !== '!') this.readOption();

    const families = [this.family];
    const services = this.services ?? (Object.keys(transport).length > 0 ? [{ families, ...transport }] : undefined);
    // IOS lets a later fragment through if the rest of a `permit` matches, and passes over a `deny` that names ports.
    const withPorts = permits && services ? services.filter((service) => leastTransport(service) > 0) : [];
    const fragments = [...new Map(withPorts.map(({ protocol }) => [protocol?.[0][0], protocol])).values()].map(
      (protocol): Match => ({ families, ...(protocol && { protocol }), laterFragment: true }),
    );
    const condition = services
      ? all(network.condition, { kind: 'packet', matches: [...services, ...fragments] })
      : network.condition;
    const { source, start, line } = words.line;
    return {
      source,
      start,
      line,
      text: words.text,
      condition,
      action: { kind: permits ? 'accept' : 'drop' },
      ...(this.logs && { log: {} }),
    };
  }

  private readProtocol(): void {
    if (this.words.accept('object-group')) this.services = this.readGroup('service')?.services;
    else this.protocol = readProtocol(this.words, this.family);
    if (this.protocol) this.network.narrow({ protocol: only(this.protocol) });
  }

  /** Undefined if it is not known what the group holds. The entry then cannot be judged. */
  private readGroup(kind: GroupKind): Members | undefined {
    const members = this.groups.membersOf(kind, this.family, this.words.take("the group's name"));
    if ('ranges' in members) return members;
    this.network.add(members);
    return undefined;
  }

  private readAddress(field: 'saddr' | 'daddr', standard: boolean): Condition {
    const { words, family } = this;
    if (words.accept('any')) return packet({ families: [family] });
    if (words.accept('object-group', 'addrgroup')) {
      const members = this.readGroup('network');
      return packet({ families: [family], ...(members && { [field]: members.ranges }) });
    }
    const host = words.accept('host');
    const word = words.take("an address, 'host' or 'any'");
    const [text, length, extra] = word.lower.replace(/,$/, '').split('/');
    const bits = ADDRESS_BITS[family];
    const address = parseAddress(text);
    if (!address && HOST_NAME.test(word.text) && (host || standard)) return hostName(word.text, word);
    if (address?.family !== family || extra !== undefined)
      fail(word, `${quote(word.text)} is no ${family === 'ipv4' ? 'IPv4' : 'IPv6'} address`);
    let wildcard = length === undefined ? 0n : largestValue(bits - numberIn(word, length, 'prefix length', bits));
    if (!host && length === undefined && family === 'ipv4') {
      // `show access-lists` writes "10.0.0.0, wildcard bits 0.0.0.255".
      if (words.accept('wildcard')) words.accept('bits');
      const given = parseIpv4(words.peek()?.text ?? '');
      if (given === undefined && !standard) throw words.unexpected('a wildcard, such as 0.0.0.255');
      if (given !== undefined) wildcard = checkedWildcard(words.take('a wildcard'), address.value, given);
    }
    return maskedAddress(field, family, address.value, wildcard ^ largestValue(bits), word);
  }

  private readPorts(field: 'sport' | 'dport'): void {
    const { words } = this;
    const operator = words.accept('portgroup', ...OPERATORS);
    if (!operator) return;
    if (![TCP, UDP, SCTP].some((each) => each === this.protocol)) fail(operator, 'only tcp, udp and sctp have ports');
    const ports = operator.lower === 'portgroup' ? this.readGroup('port')?.ranges : readPorts(words, operator);
    if (ports) this.transport[field] = ports;
  }

  private readMessage(): void {
    const { words, family, protocol } = this;
    const next = words.peek();
    if (next && protocol === IGMP && /^(\d+|host-\w+|dvmrp|pim|trace|mtrace\S*|v[23]-\S+)$/.test(next.lower)) {
      this.network.add(unknown('an IGMP type', words.take('a type')));
    }
    if (!next || protocol !== (family === 'ipv4' ? ICMP : ICMPV6)) return;
    const message = readIcmpMessage(words, family);
    if (message) this.transport.sport = message;
  }

  private readOption(): void {
    const { words } = this;
    const word = words.take('an option');
    const unjudged = UNJUDGED.get(word.lower);
    const field = readHeaderField(words, word, this.family);
    if (field) this.network.add(field);
    else if (word.lower === 'log' || word.lower === 'log-input') this.logs = true;
    else if (word.text[0] === '(') this.readAnnotation(word);
    else if (word.lower === 'fragments') this.network.narrow({ laterFragment: true });
    else if (word.lower === 'sequence') words.take('a number');
    else if (word.lower === 'reflect' || word.lower === 'timeout') words.take(`the value of '${word.lower}'`);
    else if (unjudged !== undefined) {
      this.network.add(unknown(quote(word.lower), word));
      for (let count = 0; count < unjudged; count++) words.take(`the value of '${word.lower}'`);
    } else if (
      this.protocol === TCP &&
      !this.transport.tcpFlags &&
      /^(established|match-a(ny|ll)|fin|syn|rst|psh|ack|urg)$/.test(word.lower)
    ) {
      this.readFlags(word);
    } else fail(word, `unexpected ${quote(word.text)} in an access list entry`);
  }

  private readAnnotation(first: Word): void {
    let text = first.lower;
    while (!text.endsWith(')')) text += ` ${this.words.take("')'").lower}`;
    if (!ANNOTATION.test(text)) fail(first, `unexpected ${quote(text)} in an access list entry`);
  }

  /** Flags that are simply listed ask for any of them. */
  private readFlags(first: Word): void {
    const { words } = this;
    const texts = first.lower.startsWith('match-') ? [] : [first.lower];
    while (/^(established|[+-]?(fin|syn|rst|psh|ack|urg))$/.test(words.peek()?.lower ?? ''))
      texts.push(words.take('a flag').lower);
    if (texts.length === 0) throw words.unexpected("flags, as in '+syn -ack'");
    const tests = [...new Set(texts)].map((text) => {
      const bits = TCP_FLAG_NAMES.get(text.replace(/^[+-]/, '')) ?? ACK | RST;
      return (flags: number): boolean => ((flags & bits) !== 0) !== (text[0] === '-');
    });
    const quantifier = first.lower === 'match-all' ? 'every' : 'some';
    this.transport.tcpFlags = flagPatterns((flags) => tests[quantifier]((test) => test(flags)));
  }
}

/** IOS would take 255.255.255.0 to mean every address that ends in .0, and would itself save that as 0.0.0.0. */
function checkedWildcard(word: Word, address: bigint, wildcard: bigint): bigint {
  const length = prefixLength(wildcard, 32);
  if (length === undefined || length === 0 || (address & wildcard) === 0n) return wildcard;
  return fail(word, `${word.text} looks like a netmask, but IOS takes a wildcard: /${length} is the mask's opposite`);
}
