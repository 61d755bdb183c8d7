/** The output of `ipset save`. */
import { ADDRESS_BITS, type IpFamily, parseAddress, prefixRange } from '../packet/address.js';
import { PROTOCOL_NAMES } from '../packet/names.js';
import { complementRanges, intersectRanges, normaliseRanges, type Range, type RangeSet } from '../packet/ranges.js';
import { MAX_VALUES, overLimit } from '../text/limits.js';
import { quote, type Source } from '../text/source.js';
import { fail, numberIn, type Word, Words } from '../text/words.js';

/** The packets that have all of these. */
export interface Members {
  readonly addresses?: RangeSet;
  readonly protocols?: RangeSet;
  readonly ports?: RangeSet;
  /** Set if only some of them are members, as for one ICMP type. */
  readonly partly?: boolean;
}

export interface IpSet {
  /** How many of `src` and `dst` a rule must give. An address takes the first, and a port the last. */
  readonly dimensions: number;
  readonly family?: IpFamily;
  readonly members: readonly Members[];
  /** The sets that a `list:set` joins. */
  readonly sets: readonly string[];
  /** Set if members time out, so that any of them may have gone. */
  readonly expires: boolean;
}

/** By name. Nothing is known about a set that is not there. */
export type IpSets = ReadonlyMap<string, IpSet>;

const TYPES = /^(hash:(ip|net)(,port)?|bitmap:(ip|port)|list:set)$/;
/** Options of `create` that do not change what matches, and how many values each takes. */
const SETTINGS = new Map([
  ...['hashsize', 'maxelem', 'bucketsize', 'initval', 'size', 'range'].map((name) => [name, 1] as const),
  ...['counters', 'comment', 'skbinfo', 'forceadd'].map((name) => [name, 0] as const),
]);
const EXTENSIONS = ['timeout', 'packets', 'bytes', 'comment', 'skbmark', 'skbprio', 'skbqueue'];
const WITH_PORTS = new Set(['tcp', 'udp', 'sctp', 'udplite'].map((name) => PROTOCOL_NAMES.get(name)));
const TCP_AND_UDP: RangeSet = [
  [6n, 6n],
  [17n, 17n],
];

/** A set of a type that is not read, or with an option that is not known, is left out. */
export function parseIpsets(source: Source): Map<string, IpSet> {
  const readers = new Map<string, SetReader>();
  let elements = 0;
  for (const line of source.lines()) {
    if (line.text[0] === '#') continue;
    // A comment holds no quotation mark, and its backslashes escape nothing.
    const words = new Words({ ...line, text: line.text.replace(/ comment "[^"]*"/, '') });
    const command = words.accept('create', 'add');
    if (!command) throw words.unexpected("'create' or 'add'");
    const name = words.take("a set's name");
    const reader = readers.get(name.text);
    if (command.lower === 'create') {
      if (reader) fail(name, `the set ${quote(name.text)} is created twice`);
      readers.set(name.text, new SetReader(words));
    } else if (++elements > MAX_VALUES) fail(line, overLimit(MAX_VALUES, 'values'));
    else (reader ?? fail(name, `the set ${quote(name.text)} is not created above`)).add(words);
  }
  return new Map([...readers].flatMap(([name, reader]) => (reader.understood ? [[name, reader.finish()]] : [])));
}

class SetReader {
  understood: boolean;
  private readonly type: string;
  private family: IpFamily = 'ipv4';
  private netmask: number | undefined;
  private expires = false;
  /** Addresses by what follows them, such as `tcp:80`. A `bitmap:port` has its ports here. */
  private readonly groups = new Map<string, { readonly service: Members; readonly ranges: Range[] }>();
  private readonly exceptions: Range[] = [];
  private readonly sets: string[] = [];

  constructor(words: Words) {
    this.type = words.take("the set's type").lower;
    this.understood = TYPES.test(this.type);
    while (this.understood && words.peek()) {
      const { lower } = words.take('an option');
      const value = SETTINGS.get(lower) === 0 ? undefined : words.peek() && words.take('a value');
      if (lower === 'family' && value) this.family = value.lower === 'inet6' ? 'ipv6' : 'ipv4';
      else if (lower === 'netmask' && value) this.netmask = numberIn(value, value.lower, 'prefix length', 128);
      else if (lower === 'timeout') this.expires = true;
      else this.understood = SETTINGS.has(lower);
    }
  }

  add(words: Words): void {
    if (!this.understood) return;
    const element = words.take('an element');
    let excepted = false;
    while (words.peek()) {
      if (words.accept('nomatch')) excepted = true;
      else if (words.accept(...EXTENSIONS)) words.take('a value');
      else throw words.unexpected('an option of the element');
    }
    if (this.type === 'list:set') this.sets.push(element.text);
    else if (!excepted) this.addMember(element);
    else if (this.type === 'hash:net') this.exceptions.push(this.readAddresses(element, element.lower));
    else this.understood = false;
  }

  finish(): IpSet {
    const { type, family, sets, expires, exceptions } = this;
    const members = [...this.groups.keys()].sort().flatMap((key): Members[] => {
      const { service, ranges = [] } = this.groups.get(key) ?? {};
      if (type === 'bitmap:port') return [{ protocols: TCP_AND_UDP, ports: normaliseRanges(ranges) }];
      // An exception may time out too.
      const plain = exceptions.length === 0 || expires;
      return [{ ...service, addresses: plain ? normaliseRanges(ranges) : longestMatches(ranges, exceptions, family) }];
    });
    const anyFamily = type === 'bitmap:port' || type === 'list:set';
    return { dimensions: type.split(',').length, ...(!anyFamily && { family }), members, sets, expires };
  }

  private addMember(word: Word): void {
    const [first, service = '', ...others] = word.lower.split(',');
    if (others.length > 0 || this.type.includes(',') === (service === ''))
      fail(word, `${quote(word.text)} is no element of a ${this.type} set`);
    const range = this.type === 'bitmap:port' ? readPorts(word, first) : this.readAddresses(word, first);
    const group = this.groups.get(service) ?? { service: service ? readService(word, service) : {}, ranges: [] };
    group.ranges.push(range);
    this.groups.set(service, group);
  }

  private readAddresses(word: Word, text: string): Range {
    const bits = ADDRESS_BITS[this.family];
    const [host, length, ...others] = text.split('/');
    const address = parseAddress(host);
    if (address?.family !== this.family || others.length > 0)
      fail(word, `${quote(text)} is no address or prefix of this set's family`);
    const given = length === undefined ? bits : numberIn(word, length, 'prefix length', bits);
    return prefixRange(address.value, Math.min(given, this.netmask ?? bits), bits);
  }
}

function readPorts(word: Word, text: string): Range {
  const [low, high = low, ...others] = text.split('-').map((port) => BigInt(numberIn(word, port, 'port', 0xffff)));
  return low <= high && others.length === 0 ? [low, high] : fail(word, `${quote(text)} is no range of ports`);
}

/** Reads `80`, `udp:53` or `icmp:echo-request`. */
function readService(word: Word, text: string): Members {
  const [name, port] = text.includes(':') ? text.split(':') : ['tcp', text];
  const number = /^\d{1,2}$|^1\d\d$/.test(name) ? Number(name) : PROTOCOL_NAMES.get(name);
  if (number === undefined) return { partly: true };
  const protocols: RangeSet = [[BigInt(number), BigInt(number)]];
  return WITH_PORTS.has(number) ? { protocols, ports: [readPorts(word, port)] } : { protocols, partly: true };
}

/** The addresses whose longest prefix is not an exception. */
function longestMatches(prefixes: readonly Range[], exceptions: readonly Range[], family: IpFamily): RangeSet {
  const sizes = new Map<bigint, [Range[], Range[]]>();
  [prefixes, exceptions].forEach((ranges, kind) => {
    for (const range of ranges) {
      const both = sizes.get(range[1] - range[0]) ?? [[], []];
      both[kind].push(range);
      sizes.set(range[1] - range[0], both);
    }
  });
  let found: RangeSet = [];
  for (const [, [added, excepted]] of [...sizes].sort(([a], [b]) => (a > b ? -1 : 1))) {
    const rest = complementRanges(normaliseRanges(excepted), ADDRESS_BITS[family]);
    found = intersectRanges(normaliseRanges([...found, ...added]), rest);
  }
  return found;
}
