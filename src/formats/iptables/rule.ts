/** The options of one rule. They may come in any order. */
import { printable } from '../../errors.js';
import type { IpFamily } from '../../packet/address.js';
import { PROTOCOL_NAMES } from '../../packet/names.js';
import { ACK, FIN, ICMP, ICMPV6, only, RST, SYN, TCP } from '../../packet/protocols.js';
import type { RangeSet } from '../../packet/ranges.js';
import { complementRanges } from '../../packet/ranges.js';
import {
  type Action,
  type Aside,
  type Chain,
  type Condition,
  hinted,
  not,
  packet,
  type Step,
  unknown,
} from '../../rules/chains.js';
import { flagPatterns } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import { MAX_CONDITIONS, overLimit } from '../../text/limits.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word, type Words } from '../../text/words.js';
import { expectation } from '../helpers.js';
import type { IpSets } from '../ipset.js';
import { FIELD_OPTIONS, type FieldOption, fieldModule } from './fields.js';
import { hintOf } from './hints.js';
import { isLimit, LimitMatch } from './limits.js';
import { MODULES, Options, TAKES_TEXT, valuesOfUnjudged } from './options.js';
import { OrderedConjunction } from './order.js';
import { inSet, SET_MODULE } from './sets.js';
import { TARGETS, type Target } from './targets.js';
import {
  readAddresses,
  readAddressRange,
  readFlags,
  readIcmpType,
  readInterface,
  readPorts,
  readStates,
  refuseShell,
} from './values.js';

const WITH_PORTS = [6n, 17n, 33n, 132n, 136n];
const PROTOCOLS = new Map([...PROTOCOL_NAMES, ['all', 0], ['mh', 135], ['ipv6-mh', 135]]);
const NOTHING: Action = { kind: 'none' };

const ONLY_ONCE = ['-s', '-d', '-p', '-i', '-o'];
const NEVER_NEGATED = ['-m', '-j', '-g', '-c', '-4', '-6', '--comment'];

export interface ReadRule {
  readonly step: Step;
  /** How many rules iptables makes of it: one for each pair of its addresses. */
  readonly copies: number;
}

/** Undefined for a rule that is marked for the other family. Without `sets`, `-m set` cannot be judged. */
export function readRule(
  words: Words,
  family: IpFamily,
  findChain: (name: Word) => Chain | undefined,
  sets?: IpSets,
): ReadRule | undefined {
  return new RuleReader(words, family, findChain, sets).read();
}

class RuleReader {
  private readonly known: OrderedConjunction;
  private protocol: bigint | undefined;
  /** Options that mean something only for these protocols. */
  private readonly needs: [Word, readonly bigint[]][] = [];
  private readonly options = new Options();
  private readonly seen = new Set<string>();
  /** Modules that are of no use without an option, and the options that would do. */
  private readonly waiting: [Word, string[]][] = [];
  private target: Target | undefined;
  private copies = 1;
  /** Options that may be an unknown module's, or abbreviations of known ones. */
  private readonly skipped: string[] = [];
  /** Each with its place among the modules. */
  private readonly limits: [LimitMatch, number][] = [];
  /** The first skipped option that no limit took. */
  private stray: Word | undefined;
  private multiport = false;
  private action: Action | undefined;
  private logs = false;
  private remembers = false;
  private readonly asides: Aside[] = [];
  private comment: string | undefined;
  private foreign = false;
  private negated = false;

  constructor(
    private readonly words: Words,
    private readonly family: IpFamily,
    private readonly findChain: (name: Word) => Chain | undefined,
    private readonly sets: IpSets | undefined,
  ) {
    this.known = new OrderedConjunction(family);
  }

  read(): ReadRule | undefined {
    const { words } = this;
    for (let count = 0; words.peek(); count++) {
      if (count === 4 * MAX_CONDITIONS) fail(words.line, overLimit(count, 'options in a rule'));
      this.negated = !!words.accept('!');
      if (words.peek()?.text[0] !== '-') throw words.unexpected("an option, such as '-p' or '-j'");
      words.splitAtEquals();
      const option = words.take('an option');
      const name = this.options.nameOf(option.lower, option, this.protocol);
      if (name === undefined) this.skipUnknown(option);
      else this.readOption(name, option);
      if (this.foreign) return undefined;
    }
    const maybeSkipped = (name: string): boolean => this.skipped.some((written) => name.startsWith(written));
    for (const [option, protocols] of maybeSkipped('--protocol') ? [] : this.needs) {
      if (!protocols.some((each) => each === this.protocol))
        fail(option, `${quote(option.text)} needs '-p' and a protocol that has it`);
    }
    for (const [module, names] of this.waiting) {
      if (!names.some((name) => this.seen.has(name) || maybeSkipped(name)))
        fail(module, `${quote(`-m ${module.text}`)} needs an option, such as ${names[0]}`);
    }
    const { source, start, line } = words.line;
    const { comment, remembers, action = NOTHING } = this;
    const { family, copies, stray, protocol } = this;
    const rule = { family, copies, stray, hasPorts: WITH_PORTS.some((each) => each === protocol) };
    const runs = this.limits.map(([limit, place]) => this.known.addUse(limit.use(rule), place));
    const step = {
      source,
      start,
      line,
      text: words.text,
      comment,
      remembers,
      condition: this.known.condition,
      action,
      ...(runs.length > 0 && { runs }),
      ...(this.target?.rewrites && { rewrites: this.target.rewrites }),
      ...(this.asides.length > 0 && { asides: this.asides }),
      ...(this.logs && { log: {} }),
    };
    return { step, copies: this.copies };
  }

  /** Old versions of iptables put the `!` after the option. */
  private value(option: Word): Word {
    if (this.words.accept('!')) this.negated = !this.negated;
    const next = this.words.peek();
    if (next && !next.quoted && /^--?[a-z]/i.test(next.text))
      throw this.words.unexpected(`the value of ${quote(option.text)}`);
    return refuseShell(this.words.take(`the value of ${quote(option.text)}`));
  }

  private add(condition: Condition): void {
    this.known.add(not(condition, this.negated));
  }

  private narrow(field: 'saddr' | 'daddr' | 'sport' | 'dport' | 'protocol', set: RangeSet, bits: number): void {
    this.known.narrow({ [field]: this.negated ? complementRanges(set, bits) : set });
  }

  private readOption(name: string, option: Word): void {
    const { family, words } = this;
    if (ONLY_ONCE.includes(name) && this.seen.has(name))
      fail(option, `a rule can have ${quote(option.text)} only once`);
    this.seen.add(name);
    this.known.place = this.options.placeOf(name);
    const values = this.target?.options?.get(name);
    if (this.negated && (values !== undefined || NEVER_NEGATED.includes(name)))
      fail(option, `'!' cannot stand before ${quote(option.text)}`);
    const field = FIELD_OPTIONS.get(name);
    if (values !== undefined) this.readTargetOption(name, option, values);
    else if (field) this.readField(field, option);
    else if (name === '-s' || name === '-d') {
      const word = this.value(option);
      this.copies *= word.text.split(',').length;
      this.add(readAddresses(word, name === '-s' ? 'saddr' : 'daddr', family));
    } else if (name === '--src-range' || name === '--dst-range') {
      this.narrow(
        name === '--src-range' ? 'saddr' : 'daddr',
        readAddressRange(this.value(option), family),
        family === 'ipv4' ? 32 : 128,
      );
    } else if (name === '-i' || name === '-o')
      this.add(readInterface(this.value(option), name === '-i' ? 'in' : 'out', option));
    else if (name === '-p') this.readProtocol(this.value(option));
    else if (name === '-f') this.known.narrow({ laterFragment: !this.negated });
    else if (name === '--state') this.add(readStates(this.value(option)));
    else if (name === '--match-set') this.readSet(option);
    else if (name === '--update-counters' || name === '--update-subcounters') return;
    else if (name === '-m') this.readModule(this.value(option));
    else if (name === '-j' || name === '-g') this.readTarget(option, name === '-g');
    else if (name === '--comment') this.comment = printable(words.take('a comment').text);
    else if (name === '-c') this.readCounters(option);
    else if (name === '-4' || name === '-6') this.foreign = name !== `-${family.at(-1)}`;
    else if (!this.readTransport(name, option)) {
      this.known.add(unknown(quote(name), option));
      for (let count = valuesOfUnjudged(name); count > 0; count--) this.value(option);
    }
  }

  private readField({ takesValue, negatable, read }: FieldOption, option: Word): void {
    const word = takesValue ? this.value(option) : option;
    if (this.negated && !negatable) fail(option, `'!' cannot stand before ${quote(option.text)}`);
    this.known.add(read(word, this.negated, this.family));
  }

  private readSet(option: Word): void {
    const [name, directions] = [this.value(option), this.value(option)];
    // That option turns the answer for some elements around, wherever in the rule it stands.
    const sets = /\s--ret/i.test(this.words.line.text) ? undefined : this.sets;
    this.add(inSet(sets, name, directions, this.family));
  }

  private readCounters(option: Word): void {
    const first = this.value(option);
    const text = first.text.includes(',') ? first.text : `${first.text},${this.value(option).text}`;
    if (!/^\d+,\d+$/.test(text)) fail(first, `${quote(option.text)} takes a count of packets and one of bytes`);
  }

  private readTransport(name: string, option: Word): boolean {
    const { known, family } = this;
    let protocols = WITH_PORTS;
    if (/^--[sd]ports?$/.test(name)) {
      this.narrow(
        name[2] === 's' ? 'sport' : 'dport',
        readPorts(this.value(option), this.multiport || name.endsWith('s')),
        16,
      );
    } else if (name === '--ports') {
      const ports = readPorts(this.value(option), true);
      const [families, others] = [[family], complementRanges(ports, 16)];
      const either: Match[] = [
        { families, sport: ports },
        { families, sport: others, dport: ports },
      ];
      known.add(this.negated ? packet({ families, sport: others, dport: others }) : packet(...either));
    } else if (name === '--syn' || name === '--tcp-flags') {
      const [mask, set] =
        name === '--syn' ? [FIN | SYN | RST | ACK, SYN] : [option, option].map((each) => readFlags(this.value(each)));
      known.narrow({ tcpFlags: flagPatterns((flags) => ((flags & mask) === set) !== this.negated) });
      protocols = [TCP];
    } else if (name === '--icmp-type' || name === '--icmpv6-type') {
      this.narrow('sport', readIcmpType(this.value(option), name === '--icmp-type' ? 'ipv4' : 'ipv6'), 16);
      protocols = [name === '--icmp-type' ? ICMP : ICMPV6];
    } else return false;
    this.needs.push([option, protocols]);
    return true;
  }

  private readProtocol(word: Word): void {
    const number = BigInt(numberIn(word, word.lower, 'protocol', 0xff, PROTOCOLS));
    if (number === 0n && this.negated) fail(word, 'no packet is of no protocol');
    if (number !== 0n) this.narrow('protocol', only(number), 8);
    if (!this.negated) this.protocol = number;
  }

  private readModule(word: Word): void {
    this.multiport ||= word.lower === 'multiport';
    const known = this.sets && word.lower === 'set' ? SET_MODULE : MODULES.get(word.lower);
    const module = known ?? fieldModule(word.lower, this.family);
    if (module) {
      this.known.place = this.options.load(module.options);
      if (module.implies) this.known.add(module.implies);
      if (module.protocol) this.needs.push([word, [module.protocol]]);
      if (module.needsOption) this.waiting.push([word, [...module.options.values()]]);
    } else if (isLimit(word.lower)) {
      this.options.open = true;
      this.limits.push([new LimitMatch(word.lower, word), this.options.load(new Map())]);
    } else {
      this.options.open = true;
      this.known.place = this.options.load(new Map());
      const hint = hintOf(word.lower, (ahead) => this.words.peek(ahead)?.lower);
      this.known.add(hinted(hint, unknown(quote(`-m ${word.lower}`), word)));
    }
  }

  private readTarget(option: Word, goto: boolean): void {
    if (this.action) fail(option, 'a rule has only one target');
    const word = this.value(option);
    const chain = this.findChain(word);
    if (chain?.hook) fail(word, `no rule can go to the built-in chain ${quote(chain.name)}`);
    const target = goto ? undefined : TARGETS.get(word.lower);
    // A chain may be called `reject`, which is not the target REJECT.
    if (chain && (!target || chain.name === word.text)) this.action = { kind: goto ? 'goto' : 'jump', chain };
    else {
      this.target =
        target ?? fail(word, `there is no chain or target ${quote(word.text)}; a chain is declared before its use`);
      const { action, options } = this.target;
      this.action = action;
      if (word.lower === 'flowoffload') this.asides.push({ kind: 'offload' });
      this.logs = /^(nf|u)?log$/.test(word.lower);
      if (options) this.options.load(new Map([...options.keys()].map((name) => [name, name])));
      else this.options.open = true;
    }
  }

  private readTargetOption(name: string, option: Word, values: number): void {
    this.remembers ||= name === '--add-set';
    this.noteMemory(name);
    if (name.startsWith('--zone')) this.asides.push({ kind: 'zone', condition: this.known.condition });
    if (name === '--helper') this.asides.push(expectation(this.words.peek()?.lower));
    if (name === '--notrack') this.action = { kind: 'notrack' };
    for (let count = 0; count < values; count++) this.words.take(`the value of ${quote(option.text)}`);
  }

  /** Forgetting a sender is a knock only where it takes a certain packet. Otherwise the next to be passed does it. */
  private noteMemory(option: string): void {
    const forgets = (option === '--remove' || option === '--del-set') && this.protocol !== undefined;
    if (forgets || option === '--set' || option === '--add-set')
      this.asides.push({ kind: 'remember', condition: this.known.condition });
  }

  /** Only in a rule with a limit, or one that cannot be judged whatever the option says. */
  private skipUnknown(option: Word): void {
    const { words } = this;
    this.remembers ||= option.lower === '--set';
    this.noteMemory(option.lower);
    this.skipped.push(option.lower);
    const values = TAKES_TEXT.test(option.lower) ? [words.take(`the value of ${quote(option.text)}`)] : [];
    const isOption = (word: Word | undefined): boolean =>
      !word || (!word.quoted && /^-(-?[a-z]|[46]$)/i.test(word.text));
    while (!isOption(words.peek()) && !(words.peek()?.text === '!' && isOption(words.peek(1)))) {
      values.push(refuseShell(words.take('a value')));
    }
    const skipped = { option, negated: this.negated, values };
    if (!this.limits.toReversed().some(([limit]) => limit.take(skipped))) this.stray ??= option;
  }
}
