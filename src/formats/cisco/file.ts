/** The access lists in an IOS configuration, or in the output of `show access-lists`. */

import { InputError, printable } from '../../errors.js';
import { ICMPV6, only } from '../../packet/protocols.js';
import { type Chain, type Firewall, packet, type Step, unknown, type Wanted } from '../../rules/chains.js';
import { watchHeap } from '../../text/heap.js';
import { MAX_RULES, MAX_VALUES, overLimit } from '../../text/limits.js';
import { listNames, named } from '../../text/name-lists.js';
import { type Line, noticeAt, quote, type Source } from '../../text/source.js';
import { fail, numberIn, type Word, Words } from '../../text/words.js';
import { ASA, looksLike, NX_OS, refuseOtherSystem } from '../foreign.js';
import { CISCO_LINE } from '../signatures.js';
import { type ListKind, readEntry } from './entry.js';
import { Groups } from './groups.js';
import { commandLines, indentOf } from './lines.js';

const ENTRY = /^(no\s+(sequence\s+)?\d|((sequence\s+)?\d+\s+)?(permit|deny|remark|evaluate|dynamic)\b)/i;
/** Commands that say `permit` or `deny` and are no access list. */
const OTHER_COMMANDS =
  /^(no\s+)?(route-map|ip|ipv6|mac|arp|description|name|snmp-server|event|action|match|alias|service|license)\s/i;
/** Lines in a list that change no verdict. */
const IDLE = /^(statistics|counters|description|hardware\s+statistics|no\s+remark)\b/i;
const LIKE_AN_ENTRY =
  /^(\S+\s+){1,3}(permit|deny)\s|^(\S+\s+){1,4}(any|host|object-group|addrgroup)\b|^(\d+\s+)?\S+\s+(\S+\s+)?[\d.]{7,}\s+0\.|^no\s+(evaluate|dynamic)\s/i;
const BINDING = /^(no\s+)?(ip\s+access-group|ipv6\s+traffic-filter)\s+(\S+\s+)?in\b/i;
/** IOS ends every IPv6 list with a permit for these. */
const NEIGHBOUR_DISCOVERY = packet({
  families: ['ipv6'],
  protocol: only(ICMPV6),
  sport: [[135n << 8n, (137n << 8n) - 1n]],
});

interface List {
  readonly name: Word;
  readonly kind: ListKind;
  /** By sequence number. */
  readonly entries: Map<number, Step>;
  last: number;
}

/** A list that an interface applies to what arrives. */
interface Binding {
  readonly interface: string;
  readonly list: Word;
  readonly ipv6: boolean;
}

export function parseCisco(source: Source): Firewall {
  return new FileReader(source).read();
}

class FileReader {
  private readonly lists = new Map<string, List>();
  /** By interface and family, since a second replaces the first. */
  private readonly bindings = new Map<string, Binding>();
  private readonly groups = new Groups();
  /** Where inspection is turned on, by table. */
  private readonly inspections = new Map<string, Line>();
  /** Of the line that opened the list at hand. */
  private indent = 0;
  /** What the lines at hand belong to. `other` is a list that is not about IP. */
  private within: List | { readonly interface: string } | 'other' | undefined;
  private count = 0;
  private revisited = 0;

  constructor(private readonly source: Source) {}

  read(): Firewall {
    const { source } = this;
    for (const line of this.groups.take(commandLines(source))) if (!/^[!#]/.test(line.text)) this.readLine(line);
    const chains = [...this.lists.values()].map(toChain);
    for (const { table, steps } of chains) {
      const line = this.inspections.get(table);
      if (line && steps.length > 0) steps.unshift(inspection(line));
    }
    if (chains.length === 0) throw source.error(0, 'there is no IP access list in this file');
    return {
      file: source.file,
      chains,
      notices: [],
      pick: (wanted, notices) => pick(chains, [...this.bindings.values()], wanted, notices),
    };
  }

  private readLine(line: Line): void {
    watchHeap();
    const { within } = this;
    const list = typeof within === 'object' && 'kind' in within ? within : undefined;
    const words = new Words(line);
    if (ENTRY.test(line.text)) {
      if (list) this.readInList(words, list);
      else if (within !== 'other') fail(line, "this entry is in no list; put 'ip access-list extended NAME' above it");
    } else if (CISCO_LINE.test(line.text)) this.readList(words);
    else if (words.accept('interface'))
      this.within = { interface: line.text.replace(/^\S+\s+/, '').replaceAll(' ', '') };
    else if (/^(mac|arp)\s+access-list\s|^\S+\s+mac\s+access\s+list\s/i.test(line.text)) this.within = 'other';
    else if (BINDING.test(line.text)) this.readBinding(words);
    else if (/^ip(v6)?\s+inspect\s+\S+\s+(in|out)$/i.test(line.text))
      this.inspections.set(words.take('ip').lower, line);
    else if (/^(exit|end)\b/i.test(line.text)) this.within = undefined;
    else if (!IDLE.test(line.text)) {
      // The rest of a configuration is skipped, but a mistyped entry must not be.
      refuseOtherSystem(line);
      const inList = list && indentOf(line) > this.indent;
      const likeAnEntry = LIKE_AN_ENTRY.test(line.text) && (list || /permit|deny/i.test(line.text));
      const mistypedList =
        /^ip(v6)?\s+\S+\s+(standard|extended)\s+\S+$/i.test(line.text) && !/community/i.test(line.text);
      if (mistypedList || ((inList || likeAnEntry) && !OTHER_COMMANDS.test(line.text)))
        throw words.unexpected("'access-list', 'permit', 'deny' or 'remark'");
      if (list) this.within = undefined;
    }
  }

  private readBinding(words: Words): void {
    const { within } = this;
    const removes = words.accept('no');
    const [ipv6, , list] = [words.take('ip').lower === 'ipv6', words.take('a command'), words.take('a list')];
    const name = typeof within === 'object' && 'interface' in within ? within.interface : '';
    const key = `${ipv6} ${name || list.text}`;
    if (!removes) this.bindings.set(key, { interface: name, list, ipv6 });
    else if (list.lower === 'in' || this.bindings.get(key)?.list.text === list.text) this.bindings.delete(key);
  }

  /** Later lines refer to the entries by their new numbers. */
  private resequence(words: Words): void {
    const list = this.lists.get(`false ${words.take("the list's name").text}`);
    const [first, step] = ['first number', 'increment'].map((noun) => {
      const word = words.take(`the ${noun}`);
      return numberIn(word, word.text, noun, 2 ** 31 - 1) || fail(word, `the ${noun} cannot be 0`);
    });
    if (!list) return;
    const entries = inOrder(this.revisit(list, words.line));
    list.entries.clear();
    for (const [index, entry] of entries.entries()) list.entries.set(first + index * step, entry);
    list.last = entries.length > 0 ? first + (entries.length - 1) * step : 0;
  }

  /** For a command that goes through a whole list, which a file could repeat without end. */
  private revisit({ entries }: List, line: Line): List['entries'] {
    this.revisited += entries.size;
    return this.revisited > MAX_VALUES ? fail(line, overLimit(MAX_VALUES, 'entries to renumber')) : entries;
  }

  private readList(words: Words): void {
    const removes = words.accept('no');
    const shown = words.accept('standard', 'extended');
    const ipv6 = words.accept('ip', 'ipv6')?.lower;
    if (!words.accept('access-list')) for (const word of ['access', 'list']) words.accept(word);
    const declared = shown ?? (ipv6 === 'ip' ? words.accept('standard', 'extended') : undefined);
    this.within = undefined;
    if (ipv6 && !declared && words.accept('log-update')) return;
    if (ipv6 === 'ip' && !declared) {
      if (words.accept('resequence')) this.resequence(words);
      else if (words.peek() && !words.peek(1) && !/^(persistent|match-local-traffic)$/.test(words.peek()?.lower ?? ''))
        throw looksLike(words.line, NX_OS);
      else if (!words.accept('logging', 'persistent', 'match-local-traffic', 'helper'))
        throw words.unexpected("'standard' or 'extended'");
      return;
    }
    const name = words.take("the list's name");
    const kind = ipv6 === 'ipv6' ? 'ipv6' : ((declared?.lower as ListKind | undefined) ?? kindOfNumber(name, words));
    if (!kind) return;
    const key = `${kind === 'ipv6'} ${name.text}`;
    if (removes) {
      this.lists.delete(key);
      return;
    }
    const list = this.lists.get(key) ?? { name, kind, entries: new Map(), last: 0 };
    this.lists.set(key, list);
    this.indent = indentOf(words.line);
    if (ipv6) this.within = list;
    // `show access-lists` may add a note, such as "(Compiled)".
    if (!ipv6 || /^[^(!]/.test(words.peek()?.text ?? '')) this.readInList(words, list);
  }

  private readInList(words: Words, list: List): void {
    const removes = words.accept('no');
    words.accept('sequence');
    const numbered = /^\d+$/.test(words.peek()?.text ?? '')
      ? words.take('a number').text
      : /^[^!]*\ssequence\s+(\d+)/i.exec(words.line.text)?.[1];
    const sequence = numbered === undefined ? list.last + 10 : Number(numbered);
    if (removes) list.entries.delete(sequence);
    // An entry without a number follows the highest that is left.
    if (removes && sequence === list.last)
      list.last = [...this.revisit(list, words.line).keys()].reduce((a, b) => Math.max(a, b), 0);
    if (removes || words.accept('remark')) return;
    if (++this.count > MAX_RULES) fail(words.line, overLimit(MAX_RULES, 'rules'));
    if (list.entries.has(sequence)) fail(words.line, `the list already has an entry ${sequence}`);
    const stateful = words.accept('evaluate', 'dynamic');
    const step: Step = stateful
      ? {
          ...words.line,
          text: words.text,
          condition: unknown(`'${stateful.lower}', which keeps state`, stateful),
          action: { kind: 'accept' },
        }
      : readEntry(words, list.kind, this.groups);
    list.entries.set(sequence, step);
    list.last = Math.max(list.last, sequence);
  }
}

/** Undefined for the numbers of other protocols' lists. */
function kindOfNumber(name: Word, words: Words): ListKind | undefined {
  const number = Number(name.text);
  if (words.accept('extended', 'standard', 'line')) throw looksLike(name, ASA);
  if (['compiled', 'rate-limit', 'dynamic-extended'].includes(name.lower)) return undefined;
  if (!(number >= 1 && number <= 2799)) fail(name, `${quote(name.text)} is no number of an access list`);
  if (number < 100 || (number >= 1300 && number < 2000)) return 'standard';
  return number < 200 || (number >= 2000 && number < 2700) ? 'extended' : undefined;
}

function inOrder(entries: List['entries']): Step[] {
  return [...entries.keys()].sort((a, b) => a - b).map((sequence) => entries.get(sequence) as Step);
}

/** Inspection lets the replies to a session through, whatever the lists say of them. */
function inspection(line: Line): Step {
  const condition = unknown("'inspect', which keeps state", line);
  return { ...line, text: new Words(line).text, condition, action: { kind: 'accept' } };
}

/** A list without entries lets everything through. */
function toChain({ name, kind, entries }: List): Chain {
  const steps = inOrder(entries);
  const verdict = steps.length > 0 ? 'drop' : 'accept';
  const { source, start, line } = name;
  if (kind === 'ipv6' && steps.length > 0) {
    steps.push({
      source,
      start,
      line,
      text: '(the implicit permit for neighbour discovery)',
      condition: NEIGHBOUR_DISCOVERY,
      action: { kind: 'accept' },
      implied: true,
    });
  }
  const [table, family] = kind === 'ipv6' ? (['ipv6', 'ipv6'] as const) : (['ip', 'ipv4'] as const);
  return {
    name: name.text,
    table,
    families: [family],
    steps,
    location: name,
    hook: { name: 'ingress', priority: 0 },
    policy: { verdict, location: name },
  };
}

/** The list that was asked for, or else the interface's, or the only one that is applied inbound, or the only one. */
function pick(chains: readonly Chain[], bindings: readonly Binding[], wanted: Wanted, notices: string[]): Chain[] {
  const names = listNames(chains.map(({ name }) => name));
  if (wanted.chain !== undefined) {
    const found = named(chains, wanted.chain, ({ name }) => [name]);
    if (found.length > 0) return found;
    throw new InputError(
      printable(`${chains[0].location.source.file} has no access list ${quote(wanted.chain)}. It has: ${names}`),
    );
  }
  const own = named(bindings, wanted.interface ?? '\n', (binding) => [binding.interface]);
  const applied = own.length > 0 ? own : bindings;
  const candidates =
    applied.length > 0
      ? applied
      : chains.map(({ location, name, table }) => ({ list: { ...location, text: name }, ipv6: table === 'ipv6' }));
  const distinct = [...new Map(candidates.map((each) => [`${each.ipv6} ${each.list.text}`, each])).values()];
  if (new Set(distinct.map(({ ipv6 }) => ipv6)).size < distinct.length) {
    const inbound =
      applied.length > 0 ? `; those applied inbound are ${listNames(applied.map(({ list }) => list.text))}` : '';
    fail(distinct[1].list, `there are several access lists; choose one with --chain: ${names}${inbound}`);
  }
  const chosen = distinct.map(({ list, ipv6 }) => {
    const found = named(
      chains.filter(({ table }) => (table === 'ipv6') === ipv6),
      list.text,
      ({ name }) => [name],
    );
    return found[0] ?? fail(list, `there is no access list ${quote(list.text)}; choose one with --chain: ${names}`);
  });
  if (chosen.length < chains.length) {
    for (const { location, name } of chosen)
      notices.push(noticeAt(location, `taking access list ${name}, which is applied inbound. --chain takes another`));
  }
  return chosen;
}
