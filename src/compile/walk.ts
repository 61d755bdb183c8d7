/**
 * Follows all packets through the chains at once, and writes a flat rule for each verdict that some can meet.
 *
 * A flat rule accepts what its line *may* accept, and drops what its line *must* drop. So the list never drops a packet
 * that the firewall could accept, and where nothing is unknown it is exact. What an earlier flat rule has decided need
 * not be taken out of later ones; only packets that leave a chain without a final verdict must be. Where that depends
 * on a limit or a dynamic set, a rule sets a flag on the packet, and later rules test the flag.
 */

import { INPUT_PATH } from '../packet/context.js';
import type { Verdict } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import { type Aside, type Chain, callee, type Step } from '../rules/chains.js';
import type { Match, Rule } from '../rules/model.js';
import type { Statement } from '../rules/statements.js';
import { watchHeap } from '../text/heap.js';
import { MAX_FLAGS, MAX_FLATTENING_STEPS, MAX_RULES, overLimit } from '../text/limits.js';
import { errorAt, type Source, type SourceLocation } from '../text/source.js';
import type { Calls } from './calls.js';
import { Connections } from './connections.js';
import { Evaluator, FRAGMENTS, type MatchBounds, OPENING, type Setting } from './evaluator.js';
import { Algebra, type Packets } from './packet-sets.js';
import type { Remarks } from './remarks.js';
import { ReturnedPackets } from './returned.js';
import { flagged, Runs, type RunWriter, sharesRuns } from './runs.js';
import type { SharedState } from './shared-state.js';

/**
 * - `last`: its verdicts are final.
 * - `earlier`: what it accepts goes on to the next chain.
 * - `effects`: only its NAT, its `notrack` and the like count.
 */
export type Role = 'last' | 'earlier' | 'effects';

interface Stage {
  readonly evaluator: Evaluator;
  readonly role: Role;
  /** Accepted, and so on their way to the next chain. */
  readonly passed: ReturnedPackets;
  /** The values of `path` for which its drops hold, if the rules are to test that. */
  readonly paths: RangeSet | undefined;
}

/** A chain as one call enters it. */
interface Frame {
  readonly entering: MatchBounds;
  readonly caveat: Rule['caveat'];
  /** The flags that those packets must have, or lack, to be in the chain. */
  readonly tests: readonly Statement[];
}

/** The packets that meet a step's condition: those within the bounds for which the statements hold. */
interface Meeting {
  readonly here: MatchBounds;
  readonly caveat: Rule['caveat'];
  readonly statements: readonly Statement[];
}

/** How many accepted matches are kept, so that later rules need not accept the same fragments again. */
const MOST_REMEMBERED = 16;

export class Walk {
  readonly rules: Rule[] = [];
  /** The jumps that some packet takes. */
  readonly followed = new Set<Step>();
  /** For each rule, the step that it comes from. */
  readonly origins: object[] = [];
  /** Set if the rules are to test `tracked`. */
  readonly connections: Connections | undefined;
  /** What a chain can do that counts even where its verdicts do not. */
  readonly effects: readonly ('escape' | 'notrack' | Aside['kind'])[];
  private readonly algebra = new Algebra((steps) => this.spend(steps));
  private readonly firstRules = new Map<Source, Map<number, number>>();
  private readonly fragments: Match[] = [];
  private untracked: { step: Step; packets: Packets }[] = [];
  private steps = 0;
  private flags = 0;
  private at: SourceLocation | undefined;

  /** With `expected`, the protocols in which a helper may expect a connection, the rules test `tracked`. */
  constructor(
    private readonly file: string,
    private readonly calls: Calls,
    private readonly remarks: Remarks,
    private readonly state: SharedState,
    expected?: RangeSet,
  ) {
    this.connections = expected && new Connections(this.algebra, expected);
    this.effects = expected ? ['escape', 'notrack', 'remember', 'zone'] : ['escape', 'notrack'];
  }

  stage(chain: Chain, role: Role, setting: Setting): void {
    const evaluator = new Evaluator(setting, this.algebra, this.connections);
    const stage = { evaluator, role, passed: new ReturnedPackets(this.algebra), paths: setting.station?.paths };
    const { everything } = evaluator;
    // One chain may serve two families in different roles, and then this walk is for one of them.
    const some = setting.families.length < chain.families.length ? [...everything] : everything;
    this.chain(chain, { entering: { may: some, must: some, doubts: [] }, caveat: undefined, tests: [] }, stage);
    // The list's own policy holds only on the input path.
    const spelledOut = role === 'earlier' || (role === 'last' && stage.paths?.some(([, reach]) => reach > INPUT_PATH));
    if (!spelledOut || chain.policy?.verdict !== 'drop') return;
    const rest = stage.passed.takeFrom({ may: everything, must: everything, doubts: [] }).must;
    const text = `the policy of chain ${chain.name}`;
    this.imply(chain.policy.location, text, 'drop', this.onPath(rest, stage), stage.passed.stillHere(rest));
  }

  /** Adds a rule that no line spells out. */
  imply(
    location: SourceLocation,
    text: string,
    verdict: Verdict,
    matches: Packets,
    tests?: readonly Statement[],
  ): void {
    const { source, start, line } = location;
    if (matches.length > 0) this.write({ source, start, line, text: `(${text})` }, verdict, matches, 'implied', tests);
  }

  private chain(chain: Chain, frame: Frame, stage: Stage): void {
    const { evaluator, role, passed } = stage;
    const { enforces } = evaluator.setting;
    const returned = new ReturnedPackets(this.algebra);
    const runner = new Runs(this.state, this.algebra);
    const remaining = (bounds: MatchBounds): MatchBounds =>
      passed.takeFrom(returned.takeFrom(evaluator.both(frame.entering, bounds)));
    const inChain = (packets: Packets): Statement[] => [...frame.tests, ...returned.stillHere(packets)];
    const caveatOf = (step: Step, own: MatchBounds): Rule['caveat'] => {
      const inherits = (caveat: Rule['caveat']): boolean => returned.caveats.has(caveat) || passed.caveats.has(caveat);
      if (own.doubts.length > 0 || inherits('approximate')) return 'approximate';
      if (step.implied) return 'implied';
      return frame.caveat ?? (evaluator.usedInterface || inherits('partial') ? 'partial' : undefined);
    };
    for (const [index, step] of chain.steps.entries()) {
      this.at = step;
      this.spend(8);
      if (step.asides) this.noteAsides(step, frame, returned, stage);
      const goesOn = sharesRuns(step, chain.steps[index + 1]);
      const matters = this.matters(step, role, enforces);
      const runs = !enforces ? [] : matters ? (step.runs ?? []) : goesOn ? [] : this.state.recordingRuns(step);
      if (!matters && runner.haveRun(runs)) {
        if (step.action.kind === 'none') this.remarks.idle(step);
        this.skip(step, evaluator);
        continue;
      }
      if (step.testsAfterRewriting) evaluator.noteRewrites(step.rewrites);
      evaluator.usedInterface = evaluator.usedState = false;
      const own = evaluator.evaluate(matters ? step.condition : runs[runs.length - 1].condition, step);
      const caveat = caveatOf(step, own);
      let here = evaluator.both(frame.entering, own);
      // Returning or accepting a packet twice does no harm. Not subtracting keeps a long run of such steps linear.
      const { kind } = step.action;
      if (kind !== 'return' || runs.length > 0) here = returned.takeFrom(here);
      if ((kind !== 'return' && kind !== 'accept') || runs.length > 0) here = passed.takeFrom(here);
      if (here.may.length > 0) {
        this.remarks.doubt(step, own.doubts, evaluator.usedState && role !== 'effects');
        if (evaluator.usedState) this.passUntracked();
      }
      let statements: Statement[] = [];
      if (runs.length > 0) {
        const writer: RunWriter = {
          reaching: ({ condition }) => {
            const bounds = evaluator.evaluate(condition, step);
            const { may } = remaining(bounds);
            if (may.length > 0) this.remarks.doubt(step, bounds.doubts, false);
            return may;
          },
          write: (packets, some) => this.pass(step, packets, caveat, [...inChain(packets), ...some], stage),
          newFlag: () => this.newFlag(step),
        };
        statements = runner.before(here.may, runs, writer, goesOn);
        if (!matters) {
          if (statements.some(needsState)) writer.write(here.may, statements);
          if (step.log) this.remarks.idle(step);
          this.skip(step, evaluator);
          continue;
        }
      }
      evaluator.noteRewrites(step.rewrites);
      // A packet that has left the chain already may as well return again.
      const tests = kind === 'return' && statements.length === 0 ? [] : inChain(here.may);
      this.act(step, { here, caveat, statements: [...tests, ...statements] }, returned, stage);
    }
  }

  private skip(step: Step, evaluator: Evaluator): void {
    const skipped = callee(step);
    evaluator.noteRewrites(step.rewrites);
    if (skipped) evaluator.noteRewrites(this.calls.rewrites(skipped));
  }

  private noteAsides(step: Step, frame: Frame, returned: ReturnedPackets, { evaluator, passed }: Stage): void {
    if (!this.connections) return;
    if (step.testsAfterRewriting) evaluator.noteRewrites(step.rewrites);
    for (const aside of step.asides ?? []) {
      if (aside.kind !== 'remember' && aside.kind !== 'zone') continue;
      const here = evaluator.both(frame.entering, evaluator.evaluate(aside.condition, step));
      const { may } = passed.takeFrom(returned.takeFrom(here));
      if (aside.kind === 'zone') this.connections.note('zoned', may);
      // A knock that the kernel never sees would leave the port shut.
      else if (may.length > 0) this.write(step, 'accept', may, 'approximate');
    }
  }

  private onPath(matches: Packets, { paths, evaluator }: Stage): Packets {
    if (!paths) return matches;
    return this.algebra.intersect(matches, [{ ...evaluator.everything[0], extra: { path: paths } }]);
  }

  /** Whether its action can affect a verdict. */
  private matters({ action }: Step, role: Role, enforces: boolean): boolean {
    const verdicts = role === 'effects' ? [] : (['drop', 'reject'] as const);
    if (action.kind === 'drop' || action.kind === 'reject') return verdicts.length > 0;
    if (action.kind !== 'jump') return action.kind !== 'none';
    if (enforces && this.state.records(action.chain)) return true;
    return this.calls.has(action.chain, 'accept', ...this.effects, ...verdicts);
  }

  private act(step: Step, meeting: Meeting, returned: ReturnedPackets, stage: Stage): void {
    const { action } = step;
    const { here, caveat, statements } = meeting;
    const reached = here.may.length > 0;
    if (reached) this.remarks.decides(step);
    // A line that nothing can match is kept, for `check` to report, unless an approximation may be the cause.
    const decide = (verdict: Verdict, matches: Packets): void => {
      if (matches.length > 0) this.write(step, verdict, matches, caveat, whileInStage(stage, matches, statements));
      else if (!caveat) this.write(step, verdict, matches, caveat);
    };
    switch (action.kind) {
      case 'accept':
        if (stage.role === 'last') decide('accept', this.withoutKnownFragments(here));
        else this.leave(step, meeting, stage.passed, stage);
        break;
      case 'reject':
      case 'drop':
        if (here.must.length > 0 || !reached) decide('drop', this.onPath(here.must, stage));
        else if (!caveat && here.may.every(({ laterFragment }) => laterFragment)) {
          this.remarks.doubt(step, [{ location: step, what: FRAGMENTS }], false);
        }
        break;
      case 'escape':
        if (!reached) break;
        if (this.remarks.escape(step, action.what)) this.write(step, 'accept', here.may, 'approximate');
        break;
      case 'notrack':
        if (statements.some(needsState)) this.pass(step, here.may, caveat, statements, stage);
        if (this.connections) this.connections.note('untracked', here.may);
        else this.untracked.push({ step, packets: this.algebra.intersect(here.may, [OPENING]) });
        break;
      case 'jump':
      case 'goto':
        if (reached) this.call(step, action.chain, meeting, returned, stage);
        break;
      case 'return':
        this.leave(step, meeting, returned, stage);
        break;
      case 'none':
    }
  }

  private call(step: Step, chain: Chain, meeting: Meeting, returned: ReturnedPackets, stage: Stage): void {
    const { here, caveat, statements } = meeting;
    const isGoto = step.action.kind === 'goto';
    const needsFlag = statements.some(needsState) || (isGoto && step.runs && statements.length > 0);
    const flag = needsFlag ? this.newFlag(step) : undefined;
    if (flag !== undefined) this.pass(step, here.may, caveat, [...statements, { kind: 'flag', flag }], stage);
    this.followed.add(step);
    const tests = flag === undefined ? statements : [flagged(flag)];
    this.chain(chain, { entering: { ...here, doubts: [] }, caveat, tests }, stage);
    if (isGoto && flag !== undefined) returned.addFlagged(flag, here.may);
    else if (isGoto) returned.add(here, caveat);
  }

  /** Notes that the packets leave the chain, or the whole stage, without a final verdict. */
  private leave(step: Step, { here, caveat, statements }: Meeting, gone: ReturnedPackets, stage: Stage): void {
    if (statements.length === 0) gone.add(here, caveat);
    else if (here.may.length > 0) {
      gone.flag ??= this.newFlag(step);
      this.pass(step, here.may, caveat, [...statements, { kind: 'flag', flag: gone.flag }], stage);
      gone.addFlagged(gone.flag, here.may);
    }
  }

  /** Writes a rule that only runs its statements. */
  private pass(step: Step, matches: Packets, caveat: Rule['caveat'], some: readonly Statement[], stage: Stage): void {
    this.write(step, undefined, matches, caveat, whileInStage(stage, matches, some));
  }

  private newFlag(step: Step): number {
    if (this.flags < MAX_FLAGS) return this.flags++;
    throw errorAt(step, overLimit(MAX_FLAGS, 'limits or dynamic sets that later rules depend on'));
  }

  /** An untracked SYN is not in the state `new`. It is accepted before the first rule that tests the state. */
  private passUntracked(): void {
    for (const { step, packets } of this.untracked) {
      if (packets.length === 0) continue;
      this.remarks.doubt(step, [{ location: step, what: 'the state of untracked packets' }], false);
      this.write(step, 'accept', packets, 'implied');
    }
    this.untracked = [];
  }

  private withoutKnownFragments({ may, must }: MatchBounds): Packets {
    if (may === must) return may;
    const fresh = may.filter(
      (match) => !match.laterFragment || this.algebra.subtract([match], this.fragments).length > 0,
    );
    for (const match of fresh) {
      const wide = !match.saddr && !match.daddr && !match.sport && !match.dport && !match.tcpFlags && !match.extra;
      if (wide && this.fragments.length < MOST_REMEMBERED) this.fragments.push(match);
    }
    return fresh;
  }

  private write(
    step: SourceLocation & Pick<Step, 'text' | 'comment' | 'log'>,
    verdict: Verdict | undefined,
    matches: Packets,
    caveat: Rule['caveat'],
    statements: readonly Statement[] = [],
  ): void {
    if (this.rules.length === MAX_RULES)
      throw errorAt(step, overLimit(MAX_RULES, 'rules, once the chains are one list'));
    const { source, line, text, comment, log } = step;
    const rule: { -readonly [Field in keyof Rule]: Rule[Field] } = {
      line,
      text,
      verdict: verdict ?? 'accept',
      matches,
    };
    if (statements.length > 0) rule.statements = statements;
    if (!verdict) rule.continues = true;
    if (source.file !== this.file) rule.file = source.file;
    if (comment !== undefined) rule.comment = comment;
    // It would log packets that its line never saw.
    if (log && verdict && (verdict === 'drop' || caveat !== 'approximate')) rule.log = log;
    if (caveat) rule.caveat = caveat;
    const firsts = this.firstRules.get(source) ?? new Map<number, number>();
    if (firsts.has(step.start)) rule.origin = firsts.get(step.start);
    else this.firstRules.set(source, firsts.set(step.start, this.rules.length + 1));
    this.rules.push(rule);
    this.origins.push(step);
  }

  private spend(steps: number): void {
    this.steps += steps;
    watchHeap(steps);
    if (this.steps <= MAX_FLATTENING_STEPS || !this.at) return;
    throw errorAt(this.at, `making one list of these chains takes ${overLimit(MAX_FLATTENING_STEPS, 'steps')}`);
  }
}

const needsState = ({ kind }: Statement): boolean => kind !== 'flagged';

/** A rule's statements, behind the test that the stage has not accepted the packet yet. */
function whileInStage({ passed }: Stage, packets: Packets, statements: readonly Statement[]): Statement[] {
  return [...passed.stillHere(packets), ...statements];
}
