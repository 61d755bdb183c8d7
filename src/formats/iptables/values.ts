/** The values of iptables' options. */
import { ADDRESS_BITS, type IpFamily, parseAddress } from '../../packet/address.js';
import { IPTABLES_ICMP } from '../../packet/icmp-names.js';
import { names, SERVICE_NAMES } from '../../packet/names.js';
import { ANY_PORT, icmpPort } from '../../packet/protocols.js';
import type { Range, RangeSet } from '../../packet/ranges.js';
import { largestValue, normaliseRanges } from '../../packet/ranges.js';
import { any, type Condition, hinted, packet, STATES, unknown } from '../../rules/chains.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word } from '../../text/words.js';
import { hostName, maskedAddress } from '../addresses.js';
import { looksLike, SHELL_SCRIPT } from '../foreign.js';

/** `all` has no ECN bits. */
const FLAG_NAMES = names('none=0 fin=1 syn=2 rst=4 psh=8 ack=16 urg=32 all=63');

/** A variable may stand for any words at all, a target among them. */
export function refuseShell(word: Word): Word {
  // In a dump, quotes make text of anything. In a command, "$WAN" is still a variable.
  const variable = word.quoted ? /^\$(\w+|\{\w+\}|\(.*\))$/ : /\$[\w{(]|`/;
  if (variable.test(word.text))
    fail(word, `${quote(word.text)} is a shell variable; run the script, and save its rules with iptables-save`);
  if (!word.quoted && /^(&&?|\|\|?)$|;$/.test(word.text)) throw looksLike(word, SHELL_SCRIPT);
  return word;
}

export function readInterface(word: Word, kind: 'in' | 'out', location: Word): Condition {
  if (word.text.endsWith('*')) return unknown(`the name ${quote(word.text)}, as the wildcard of iptables is '+'`, word);
  return { kind, names: [word.text.replace(/\+$/, '*')], location };
}

function address(word: Word, text: string, family: IpFamily): bigint {
  const parsed = parseAddress(text);
  if (parsed?.family === family) return parsed.value;
  if (parsed) fail(word, `${quote(text)} is of the other family; for IPv6 rules, give --format ip6tables`);
  return fail(
    word,
    `${quote(text)} is not an address${/(^|\.)0\d/.test(text) ? '; a leading zero can mean octal' : ''}`,
  );
}

/** Addresses or host names with commas between them, each perhaps with a length or a mask. */
export function readAddresses(word: Word, field: 'saddr' | 'daddr', family: IpFamily): Condition {
  const bits = ADDRESS_BITS[family];
  const parts = word.lower.split(',').map((item) => {
    const [host, mask = String(bits), extra] = item.split('/');
    if (extra !== undefined) fail(word, `${quote(item)} has two masks`);
    const length = /^\d+$/.test(mask) ? numberIn(word, mask, 'prefix length', bits) : undefined;
    if (length === 0) return packet({ families: [family] });
    if (/^[a-z\d][\w.-]*$/.test(host) && /[a-z][\w-]*\.?$/.test(host) && !/^(\d+\.){3}/.test(host))
      return hostName(host, word);
    // iptables fills up a short network, as in 10/8.
    const filled =
      family === 'ipv4' && /^\d+(\.\d+){0,2}$/.test(host) && item !== host
        ? `${host}.0.0.0`.split('.', 4).join('.')
        : host;
    const bitsKept =
      length === undefined ? address(word, mask, family) : largestValue(bits) ^ largestValue(bits - length);
    return maskedAddress(field, family, address(word, filled, family), bitsKept, word);
  });
  return any(parts);
}

export function readAddressRange(word: Word, family: IpFamily): RangeSet {
  const [low, high = low, extra] = word.lower.split('-').map((text) => address(word, text, family));
  if (low > high || extra !== undefined) fail(word, `the range ${quote(word.text)} runs backwards`);
  return [[low, high]];
}

/** Either end of a range may be left out. */
export function readPorts(word: Word, several: boolean): RangeSet {
  if (!several && word.text.includes(',')) fail(word, "several ports need '-m multiport --dports' or '--sports'");
  const ranges = word.lower.split(',').map((item): Range => {
    const [first, last = first, extra] = item.split(':');
    if (/^\d+-\d+$/.test(item) || extra !== undefined)
      fail(word, `${quote(item)} is no range of ports; write it as 80:90`);
    const ends = item.includes(':') ? [first || '0', last || '65535'] : [first, last];
    const [low, high] = ends.map((text) => BigInt(numberIn(word, text, 'port', 0xffff, SERVICE_NAMES)));
    return low <= high ? [low, high] : fail(word, `the range ${quote(item)} runs backwards`);
  });
  return normaliseRanges(ranges);
}

export function readFlags(word: Word): number {
  return word.lower.split(',').reduce((flags, name) => flags | numberIn(word, name, 'TCP flag', 0xff, FLAG_NAMES), 0);
}

export function readIcmpType(word: Word, family: IpFamily): RangeSet {
  const known = IPTABLES_ICMP[family].get(word.lower);
  if (known) return known;
  // For IPv4, the kernel takes type 255 to mean any.
  if (family === 'ipv4' && /^(any|255(\/\d+)?)$/.test(word.lower)) return ANY_PORT;
  const [type, code, extra] = word.lower.split('/').map((text) => numberIn(word, text, 'ICMP type or code', 0xff));
  return extra === undefined ? icmpPort(type, code) : fail(word, `${quote(word.text)} is no ICMP type`);
}

export function readStates(word: Word): Condition {
  const listed = word.lower.split(',');
  const wrong = listed.find((name) => ![...STATES, 'snat', 'dnat'].includes(name));
  if (wrong !== undefined) fail(word, `${quote(wrong)} is no connection state`);
  const states = STATES.filter((state) => listed.includes(state));
  const state: Condition = { kind: 'state', states, location: word };
  return listed.every((name) => !name.endsWith('nat'))
    ? state
    : any([state, hinted('translated', unknown('NAT', word))]);
}
