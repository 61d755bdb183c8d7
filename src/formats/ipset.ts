/** The output of `ipset save` and `ipset list`. */
import { ADDRESS_BITS, type IpFamily, parseAddress, prefixRange } from '../packet/address.js';
import { PROTOCOL_NAMES } from '../packet/names.js';
import { complementRanges, intersectRanges, normaliseRanges, type Range, type RangeSet } from '../packet/ranges.js';
import { MAX_VALUES, overLimit } from '../text/limits.js';
import { type Line, quote, type Source, type SourceLocation } from '../text/source.js';
import { fail, numberIn, Words } from '../text/words.js';
import type { GivenSets } from './given-sets.js';
import { fewerThanStated, refuseCutOff } from './lists/cut-off.js';

/** The packets that have all of these. */
export interface Members {
  /** In a set of both families, that of these addresses. */
  readonly family?: IpFamily;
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
export type IpSets = ReadonlyMap<string, IpSet> | GivenSets;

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

/** An element whose options need no closer look, as nearly all are. */
const PLAIN_ELEMENT = /^(?:add (\S+) )?([\d][\da-f.:/]*)(?: (?:timeout|packets|bytes) \d+){0,3}$/;
const HEADING = /^(name|type|revision|header|size in memory|references|number of entries|members):\s*(.*)/i;

type Element = SourceLocation & { readonly text: string };

/** A set of a type that is not read, or with an option that is not known, is left out. */
export function parseIpsets(source: Source): Map<string, IpSet> {
  const readers = readIpsetDump(source.lines());
  return new Map([...readers].flatMap(([name, reader]) => (reader.understood ? [[name, reader.finish()]] : [])));
}

export function readIpsetDump(lines: Iterable<Line>): Map<string, SetReader> {
  const dump = new DumpReader();
  for (const line of lines) if (line.text[0] !== '#') dump.read(line);
  dump.endListing();
  return dump.sets;
}

/** What `ipset list` has said of one set so far. */
interface Listed {
  readonly name: Element;
  type?: string;
  reader?: SetReader;
  size?: { readonly line: Line; readonly stated: number };
  /** Undefined above the line `Members:`. */
  members?: number;
}

class DumpReader {
  readonly sets = new Map<string, SetReader>();
  private listed: Listed | undefined;
  private elements = 0;

  read(line: Line): void {
    const plain = PLAIN_ELEMENT.exec(line.text);
    const known = plain && (plain[1] === undefined ? this.listedSet(line) : this.sets.get(plain[1]));
    if (plain && known) {
      const { source, start } = line;
      const offset = plain[1] === undefined ? 0 : plain[1].length + 'add  '.length;
      this.counted(line, known).addPlain({ source, start: start + offset, line: line.line, text: plain[2] });
      return;
    }
    const heading = HEADING.exec(line.text);
    if (heading) {
      this.readHeading(line, heading[1].toLowerCase(), heading[2]);
      return;
    }
    // A comment holds no quotation mark, and its backslashes escape nothing.
    const words = new Words({ ...line, text: line.text.replace(/\scomment\s+"[^"]*"/i, '') });
    const listed = this.listedSet(line);
    if (listed) {
      this.counted(line, listed).add(words);
      return;
    }
    const command = words.accept('create', 'add');
    if (!command) throw words.unexpected("'create' or 'add'");
    const name = words.take("a set's name");
    if (command.lower === 'create') this.create(name, words.take("the set's type").lower, words);
    else
      this.counted(
        line,
        this.sets.get(name.text) ?? fail(name, `the set ${quote(name.text)} is not created above`),
      ).add(words);
  }

  endListing(): void {
    if (!this.listed) return;
    const { name, reader, size, members } = this.listed;
    if (members === undefined) refuseCutOff(name, "this set has no line 'Members:'");
    // The kernel also counts elements that have timed out, until it removes them.
    if (size && members < size.stated && !reader?.expires)
      refuseCutOff(size.line, fewerThanStated(size.stated, members));
  }

  private listedSet(line: Line): SetReader | undefined {
    if (!this.listed) return undefined;
    if (this.listed.members === undefined) fail(line, "expected the line 'Members:' above this one");
    this.listed.members++;
    return this.listed.reader;
  }

  private readHeading(line: Line, title: string, value: string): void {
    if (title === 'name') {
      this.endListing();
      this.listed = { name: { ...line, text: value } };
    }
    const listed = this.listed ?? fail(line, "expected the line 'Name:' above this one");
    if (title === 'type') listed.type = value.toLowerCase();
    else if (title === 'number of entries') listed.size = { line, stated: Number(value) };
    else if (title === 'header') {
      const options = new Words({ ...line, start: line.start + line.text.length - value.length, text: value });
      listed.reader = this.create(listed.name, listed.type ?? '', options);
    } else if (title === 'members')
      listed.members = listed.reader ? 0 : fail(line, "expected the line 'Header:' above this one");
  }

  private create(name: Element, type: string, options: Words): SetReader {
    if (this.sets.has(name.text)) fail(name, `the set ${quote(name.text)} is created twice`);
    const reader = new SetReader(name, type, options);
    this.sets.set(name.text, reader);
    return reader;
  }

  private counted(line: Line, reader: SetReader): SetReader {
    return ++this.elements > MAX_VALUES ? fail(line, overLimit(MAX_VALUES, 'values')) : reader;
  }
}

export class SetReader {
  understood: boolean;
  family: IpFamily = 'ipv4';
  expires = false;
  /** In the order of the file, without the exceptions. */
  readonly elements: { readonly word: Element; readonly range: Range }[] = [];
  readonly exceptions: Range[] = [];
  readonly sets: string[] = [];
  private netmask: number | undefined;
  /** Addresses by what follows them, such as `tcp:80`. A `bitmap:port` has its ports here. */
  private readonly groups = new Map<string, { readonly service: Members; readonly ranges: Range[] }>();

  constructor(
    readonly location: SourceLocation,
    readonly type: string,
    words: Words,
  ) {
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

  addPlain(element: Element): void {
    if (this.type === 'list:set') this.sets.push(element.text);
    else if (this.understood) this.addMember(element);
  }

  /** A `frozen` set keeps its elements, whatever their timeouts. */
  finish({ frozen = false } = {}): IpSet {
    const { type, family, sets, exceptions } = this;
    const expires = this.expires && !frozen;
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

  private addMember(word: Element): void {
    const [first, service = '', ...others] = word.text.toLowerCase().split(',');
    if (others.length > 0 || this.type.includes(',') === (service === ''))
      fail(word, `${quote(word.text)} is no element of a ${this.type} set`);
    const range = this.type === 'bitmap:port' ? readPorts(word, first) : this.readAddresses(word, first);
    const group = this.groups.get(service) ?? { service: service ? readService(word, service) : {}, ranges: [] };
    group.ranges.push(range);
    this.elements.push({ word, range });
    this.groups.set(service, group);
  }

  private readAddresses(word: SourceLocation, text: string): Range {
    const bits = ADDRESS_BITS[this.family];
    const [host, length, ...others] = text.split('/');
    const address = parseAddress(host);
    if (address?.family !== this.family || others.length > 0)
      fail(word, `${quote(text)} is no address or prefix of this set's family`);
    const given = length === undefined ? bits : numberIn(word, length, 'prefix length', bits);
    return prefixRange(address.value, Math.min(given, this.netmask ?? bits), bits);
  }
}

function readPorts(word: SourceLocation, text: string): Range {
  const [low, high = low, ...others] = text.split('-').map((port) => BigInt(numberIn(word, port, 'port', 0xffff)));
  return low <= high && others.length === 0 ? [low, high] : fail(word, `${quote(text)} is no range of ports`);
}

/** Reads `80`, `udp:53` or `icmp:echo-request`. */
function readService(word: SourceLocation, text: string): Members {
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
