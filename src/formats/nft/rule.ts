import { printable } from '../../errors.js';
import { IP, only, TCP } from '../../packet/protocols.js';
import {
  type Action,
  type Aside,
  all,
  any,
  type Chain,
  type Condition,
  packet,
  type Step,
  unknown,
} from '../../rules/chains.js';
import type { Logging } from '../../rules/model.js';
import type { Rewrite } from '../../rules/spans.js';
import { quote, ruleText } from '../../text/source.js';
import { expectation } from '../helpers.js';
import { once } from '../once.js';
import { afterSetting, afterWritingTcpOption, rewrittenBy } from './assignments.js';
import { readText } from './blocks.js';
import type { Branch } from './branches.js';
import { untranslated } from './comments.js';
import { Conditions } from './conditions.js';
import { atVerdict, readVerdict, type Verdict } from './elements.js';
import type { Lexer, Token } from './lexer.js';
import type { Subject } from './membership.js';
import { acceptAny, expectAny, skipConstant } from './opaque.js';
import { readLimit, readTime } from './rates.js';
import { readNumber } from './scalar.js';
import { atSelector } from './selectors.js';
import { readElement, SET_CHANGES, type SetChange } from './set-changes.js';
import { keepsState, namedLimit, ownLimit, setChange, setName } from './state-uses.js';
import { readLogging, skipCounter, skipLast, skipQuota } from './statements.js';
import type { Draft, Table } from './table.js';

/** Enough of a long rule to fill its text, even if most of it is indentation and comments. */
const TEXT_WINDOW = 4096;
const STRING_OR_GAP = /("[^"\n]*")|(?:[\s\\]|#[^\n]*)+/g;
const NAT = ['snat', 'dnat', 'masquerade', 'redirect'];
const HANDING_ON = ['tproxy', 'queue', 'fwd', 'synproxy'];
const PLAIN: Readonly<Record<string, Action>> = {
  accept: { kind: 'accept' },
  drop: { kind: 'drop' },
  return: { kind: 'return' },
  continue: { kind: 'none' },
};

/** Reads one rule, up to the end of its statement. `readInline` reads the chain of `jump { … }`. */
export function readRule(lexer: Lexer, table: Table, readInline: (keyword: Token) => Chain): Draft[] {
  return new RuleReader(lexer, table, readInline).read();
}

/** Something that a rule does, with the conditions that had been read by then. It waits for named sets and chains. */
interface Deed {
  readonly runs: Conditions['runs'];
  readonly outcomes: () => { readonly condition: Condition; readonly action: Action; readonly log?: Logging }[];
}

class RuleReader {
  private readonly conditions: Conditions;
  /** What the rule does, and the word that says so. Nothing but a comment may follow. */
  private end: { word: Token; action: Action | (() => Action) } | undefined;
  private comment: string | undefined;
  private log: Logging | undefined;
  private remembers = false;
  private unheeded = false;
  /** How many uses of state came before the last verdict map, if there is one. */
  private branchedAfter: number | undefined;
  private readonly rewrites: Rewrite[] = [];
  private testsAfterRewriting = false;
  /** What happens before the end. */
  private readonly onTheWay: Deed[] = [];
  /** They wait for the end of the table, like deeds. */
  private readonly asides: (() => Aside[])[] = [];
  /** A condition that the end implies, and that holds for what happens before it too. */
  private first: Condition | undefined;

  constructor(
    private readonly lexer: Lexer,
    private readonly table: Table,
    private readonly readInline: (keyword: Token) => Chain,
  ) {
    this.conditions = new Conditions(table);
  }

  read(): Draft[] {
    const drafts = this.readDrafts();
    if (this.asides.length === 0) return drafts;
    const finish = (): Step[] => {
      const steps = drafts.flatMap((draft) => (typeof draft === 'function' ? draft() : draft));
      return steps.map((step, index) =>
        index > 0 ? step : { ...step, asides: this.asides.flatMap((each) => each()) },
      );
    };
    return [finish];
  }

  private readDrafts(): Draft[] {
    const { lexer } = this;
    const { source, start, line } = lexer.token;
    while (!lexer.atStatementEnd()) {
      const word = lexer.token;
      if (lexer.accept('comment')) {
        if (this.comment !== undefined) throw lexer.error(word, "a rule has only one 'comment'");
        this.comment = readText(lexer, 'a comment');
      } else if (this.end) {
        throw lexer.error(
          word,
          `${quote(lexer.written(word))} comes after '${this.end.word.text}', which ends the rule`,
        );
      } else this.readPart(word);
    }
    const { comment, log, end, conditions, remembers, unheeded, first, rewrites, testsAfterRewriting } = this;
    const text = oneLine(source.text, start, lexer.taken);
    const withFirst = (condition: Condition): Condition => (first ? all(first, condition) : condition);
    const runsOf = (waiting: Deed['runs']): Pick<Step, 'runs'> | undefined => {
      const runs = waiting
        .flatMap((each) => each())
        .map(({ use, condition }) => ({ use, condition: withFirst(condition) }));
      return runs.length > 0 ? { runs } : undefined;
    };
    const step = (condition: Condition, action: Action, logs: Logging | undefined, runs = conditions.runs): Step => ({
      source,
      start,
      line,
      text,
      comment,
      remembers,
      unheeded,
      log: logs,
      condition,
      action,
      ...runsOf(runs),
      ...(rewrites.length > 0 && { rewrites, testsAfterRewriting }),
    });
    const drafts = this.onTheWay.map(
      ({ outcomes, runs }) =>
        () =>
          outcomes().map((each) => step(withFirst(each.condition), each.action, each.log, runs)),
    );
    if (this.branchedAfter === conditions.runs.length && !end && !log) return drafts;
    const [condition, action] = [this.conditions.soFar(), end?.action ?? PLAIN.continue];
    if (typeof action === 'function') return [...drafts, () => [step(condition(), action(), log)]];
    const finish = (): Step => step(condition(), action, log);
    return [...drafts, conditions.deferred.length > 0 ? () => [finish()] : finish()];
  }

  private meanwhile(action: Action, log?: Logging): void {
    const condition = this.conditions.soFar();
    this.onTheWay.push({ runs: [...this.conditions.runs], outcomes: () => [{ condition: condition(), action, log }] });
  }

  private aside(kind: 'remember' | 'zone', applies = (): boolean => true): void {
    const condition = this.conditions.soFar();
    this.asides.push(() => (applies() ? [{ kind, condition: condition() }] : []));
  }

  private readPart(word: Token): void {
    const { lexer } = this;
    if (word.kind !== 'word') throw lexer.unexpected("a condition, 'accept' or 'drop'");
    // Unlike other verdicts, it goes on with the next statement.
    if (lexer.accept('continue')) return;
    if (atVerdict(lexer)) this.readVerdict(word);
    else if (atSelector(lexer)) this.readExpression();
    else if (lexer.accept('counter')) this.readNameOr(skipCounter);
    else if (lexer.accept('last')) skipLast(lexer);
    else if (lexer.accept('log')) ({ log: this.log, unheeded: this.unheeded } = readLogging(lexer));
    else if (lexer.accept('reject')) this.readReject(word);
    else if (lexer.accept('notrack')) this.meanwhile({ kind: 'notrack' });
    else if (lexer.accept('limit')) this.readLimit(word);
    else if (lexer.accept('quota')) this.doubt(word, () => this.readNameOr(skipQuota));
    else if (lexer.accept('meter')) this.readMeter(word);
    else if (acceptAny(lexer, SET_CHANGES)) this.readSetChange(word);
    else if (lexer.accept('set')) this.readOldSetChange(word);
    else if (acceptAny(lexer, NAT)) this.escape(word, 'NAT');
    else if (acceptAny(lexer, [...HANDING_ON, 'flow'])) this.escape(word, `'${word.text}'`);
    else if (lexer.accept('dup')) this.readDuplication();
    else if (lexer.accept('reset')) this.readOptionReset(word);
    else if (lexer.accept('xt')) this.readXtables(word);
    else {
      const expected = "a condition such as 'ip saddr' or 'tcp dport', 'accept' or 'drop'";
      throw lexer.error(word, `unexpected ${quote(lexer.written(word))}; expected ${expected}`);
    }
  }

  private readVerdict(word: Token): void {
    const verdict = readVerdict(this.lexer);
    if (Object.hasOwn(PLAIN, word.text)) this.end = { word, action: PLAIN[word.text] };
    else if (verdict.target !== undefined) this.end = { word, action: () => this.actionOf(verdict) };
    else this.end = { word, action: { kind: word.text === 'goto' ? 'goto' : 'jump', chain: this.readInline(word) } };
  }

  private actionOf(verdict: Verdict | undefined): Action {
    if (!verdict) return { kind: 'escape', what: 'its verdicts' };
    const { token, target } = verdict;
    if (Object.hasOwn(PLAIN, token.text)) return PLAIN[token.text];
    const chain = this.table.chain(target ?? '', token);
    if (chain.hook) throw this.lexer.error(token, `chain ${quote(chain.name)} has a hook, so no rule can go to it`);
    return { kind: token.text === 'goto' ? 'goto' : 'jump', chain };
  }

  private readExpression(): void {
    const { lexer, conditions } = this;
    const subjects = conditions.readSubjects(lexer);
    const word = lexer.token;
    if (lexer.accept('set')) {
      this.readAssignment(word, subjects);
      return;
    }
    this.partFromLog();
    this.testsAfterRewriting ||= this.rewrites.length > 0;
    if (lexer.accept('vmap')) this.branch(once(conditions.readBranches(lexer, subjects)));
    else conditions.readComparison(lexer, subjects);
  }

  /** The rest of the rule is only for the packets to which the map says `continue`. */
  private branch(branches: () => Branch[]): void {
    const before = this.conditions.soFar();
    this.onTheWay.push({
      runs: [...this.conditions.runs],
      outcomes: () =>
        branches().map(({ condition, verdict }) => ({
          condition: all(before(), condition),
          action: this.actionOf(verdict),
        })),
    });
    this.conditions.deferred.push(() =>
      any(branches().flatMap(({ condition, verdict }) => (verdict?.token.text === 'continue' ? condition : []))),
    );
    this.branchedAfter = this.conditions.runs.length;
  }

  private readAssignment(word: Token, subjects: readonly Subject[]): void {
    const goesOn = afterSetting(subjects);
    if (!goesOn) {
      this.escape(word, `a packet whose '${subjects[0].name}' is rewritten`);
      return;
    }
    this.noteSetting(subjects[0].name);
    this.readValue();
    this.conditions.known.add(goesOn);
    this.rewrites.push(...rewrittenBy(subjects));
  }

  private noteSetting(name: string): void {
    const { kind, text } = this.lexer.token;
    const { helpers } = this.table;
    if (/^ct (zone|original|reply)$/.test(name)) this.aside('zone');
    if (name.endsWith('pkttype')) this.asides.push(() => [{ kind: 'retype' }]);
    if (name === 'ct expectation') this.asides.push(() => [expectation()]);
    if (name === 'ct helper') this.asides.push(() => [expectation(kind === 'string' ? helpers.get(text) : undefined)]);
  }

  private readValue(): void {
    this.conditions.readValue(this.lexer, () => this.partFromLog());
  }

  /** `counter` and `quota` either name an object, perhaps through a map, or have their own settings. */
  private readNameOr(readSettings: (lexer: Lexer) => void): void {
    if (this.lexer.accept('name')) this.readValue();
    else readSettings(this.lexer);
  }

  /** A copy is sent, and the packet itself goes on. */
  private readDuplication(): void {
    this.lexer.expect('to');
    this.readValue();
    if (this.lexer.accept('device')) this.readValue();
  }

  private readOptionReset(word: Token): void {
    const { lexer, conditions } = this;
    lexer.expect('tcp');
    lexer.expect('option');
    skipConstant(lexer);
    this.partFromLog();
    conditions.imply(lexer, word, { protocol: TCP });
    conditions.known.add(afterWritingTcpOption(word));
    this.rewrites.push('tcpOptions');
  }

  /** nft adds the condition that the answer needs at the start of the rule, unless the rule names it already. */
  private readReject(word: Token): void {
    const { lexer, conditions } = this;
    if (lexer.accept('with')) {
      const answer = lexer.token;
      if (lexer.at('tcp')) {
        if (conditions.imply(lexer, answer, { protocol: TCP }))
          this.first = packet({ families: IP, protocol: only(TCP) });
      } else if (lexer.at('icmp') || lexer.at('icmpv6')) {
        const family = answer.text === 'icmp' ? 'ipv4' : 'ipv6';
        if (conditions.imply(lexer, answer, { family })) this.first = packet({ families: [family] });
      } else if (!lexer.at('icmpx')) throw lexer.unexpected("'icmp', 'icmpv6', 'icmpx' or 'tcp reset'");
      lexer.take();
      lexer.accept('type');
      skipConstant(lexer);
    }
    this.end = { word, action: { kind: 'reject' } };
  }

  private readLimit(word: Token): void {
    const { lexer, table, conditions } = this;
    this.partFromLog();
    if (!lexer.accept('name')) {
      conditions.addUse(lexer, word, ownLimit(word, readLimit(lexer)));
    } else if (atSelector(lexer)) {
      table.mapsToLimits = true;
      this.doubt(word, () => this.readValue(), 'a limit that a map picks');
    } else {
      const { token } = lexer;
      conditions.addUse(lexer, word, namedLimit(word, table, lexer.joined("the limit's name"), token));
    }
  }

  /** `meter NAME [size N] { … }` declares a set and adds to it. With a timeout, nft makes that an update. */
  private readMeter(word: Token): void {
    const { lexer, table, conditions } = this;
    this.partFromLog();
    const name = lexer.name("the meter's name");
    if (lexer.accept('size')) table.declareSet(setName(name)).size = readNumber(lexer, 'size', 2 ** 32);
    const element = readElement(lexer, conditions);
    this.changeSet({ ...element, word, kind: element.timeout ? 'update' : 'add' }, name);
  }

  private readSetChange(word: Token): void {
    const { lexer, table, conditions } = this;
    this.partFromLog();
    // A meter that no rule looks in cannot open a port.
    const name = this.readChangedSet(() => element.meters.length === 0 || table.consulted.has(name.text));
    const element = readElement(lexer, conditions);
    this.changeSet({ ...element, word, kind: word.text as SetChange['kind'] }, name);
  }

  /** `set add ip saddr [timeout TIME] @blocked`. */
  private readOldSetChange(word: Token): void {
    const { lexer, conditions } = this;
    this.partFromLog();
    const kind = expectAny(lexer, SET_CHANGES) as SetChange['kind'];
    const subjects = conditions.readSubjects(lexer);
    const timeout = (lexer.accept('timeout') && readTime(lexer)) || undefined;
    this.changeSet({ kind, word, subjects, timeout, meters: [] }, this.readChangedSet());
  }

  private readChangedSet(matters?: () => boolean): Token {
    const { lexer } = this;
    if (!lexer.token.text.startsWith('@')) throw lexer.unexpected("a set, as in '@blocked'");
    this.remembers = true;
    this.aside('remember', matters);
    return lexer.take();
  }

  private changeSet(change: SetChange, name: Token): void {
    const admits = (): boolean => !!this.end && !['drop', 'reject'].includes(this.end.word.text);
    this.conditions.addUse(this.lexer, change.word, setChange(change, this.table, name, admits));
  }

  /** What `nft list` prints for a rule that iptables made. */
  private readXtables(word: Token): void {
    const { lexer } = this;
    if (lexer.accept('match')) {
      if (/^recent$/i.test(lexer.token.text)) this.aside('remember');
      this.doubt(word, skipConstant, untranslated('match'));
      return;
    }
    // Its options are not shown, and may name a helper.
    if (lexer.accept('target') && /^ct$/i.test(lexer.token.text)) this.asides.push(() => [expectation()]);
    this.escape(word, untranslated('target'));
  }

  private doubt(word: Token, skip: (lexer: Lexer) => void, what = keepsState(word)): void {
    this.partFromLog();
    skip(this.lexer);
    this.conditions.known.add(unknown(what, word));
  }

  /** Nothing is claimed about the packets that get this far, so the rest of the rule matters only if it changes a set. */
  private escape(word: Token, what: string): void {
    const { lexer } = this;
    if (word.text === 'flow') {
      lexer.accept('add');
      this.asides.push(() => [{ kind: 'offload' }]);
    }
    for (let depth = 0; depth > 0 || !(lexer.atStatementEnd() || lexer.at('comment')); ) {
      if (lexer.token.kind === 'end') throw lexer.unexpected("'}'");
      depth += Number(lexer.at('{')) - Number(lexer.at('}'));
      const token = lexer.take();
      if (token.kind !== 'word') continue;
      const old = token.text === 'set' && SET_CHANGES.find((each) => lexer.accept(each));
      if (old) this.conditions.readSubjects(lexer);
      const kind = old || SET_CHANGES.find((each) => each === token.text && lexer.token.text.startsWith('@'));
      if (!kind) continue;
      const change = { kind, word: token, subjects: [], meters: [], unread: token };
      this.table.noteChange(setName(this.readChangedSet()), change);
    }
    this.end = { word, action: { kind: 'escape', what } };
  }

  /** A `log` in front of a condition is for more packets than the verdict is, and so is a rule of its own. */
  private partFromLog(): void {
    if (this.log) this.meanwhile(PLAIN.continue, this.log);
    this.log = undefined;
  }
}

function oneLine(text: string, start: number, end: number): string {
  const window = text.slice(start, Math.min(end, start + TEXT_WINDOW));
  const joined = window.replace(STRING_OR_GAP, (_, string?: string) => string ?? ' ');
  return printable(ruleText(end - start > TEXT_WINDOW ? `${joined}…` : joined));
}
