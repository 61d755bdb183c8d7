/**
 * Compares what two files do to a packet that meets statements, for each answer that their limits and sets could give.
 * If they always give one verdict and change their states alike, those states stay alike under any traffic.
 */
import type { Verdict } from '../packet/packet.js';
import type { Rule } from '../rules/model.js';
import type { Budget } from './boxes.js';
import { changesState, type Use, Uses } from './state-use.js';

/** The rules with statements that a packet matches, by number, and what decides it if none of them does. */
export interface Path {
  readonly rules: readonly (readonly [number: number, rule: Rule])[];
  readonly last: number;
  readonly verdict: Verdict;
}

interface Run {
  readonly rule: number;
  readonly verdict: Verdict;
  /** The questions put to states, in order. */
  readonly asked: ReadonlyMap<string, { readonly rule: number; readonly changes: boolean }>;
}

/** What running a statement costs, in comparisons of two boxes. */
const STATEMENT = 30;

export class Outcomes {
  private readonly uses = new Uses();
  /** The state in the new file that each old one is taken for. Any pairing is sound, as long as it never changes. */
  private readonly partners = new Map<number, number>();
  private readonly paired = new Set<number>();

  /** Whether the paths are the same, statement for statement. */
  areAlike(old: Path, next: Path): boolean {
    const spell = ({ rules, verdict }: Path, name: (use: Use) => unknown): string =>
      JSON.stringify([
        verdict,
        rules.map(([, { statements = [], continues, verdict: own }]) => [
          continues || own,
          statements.map((each) => {
            if ('flag' in each) return each;
            const use = this.uses.of(each);
            return [name(use), use.operation, use.negated];
          }),
        ]),
      ]);
    if (spell(old, ({ shape }) => shape) !== spell(next, ({ shape }) => shape)) return false;
    this.pair(old, next);
    return spell(old, (use) => this.partnerOf(use)) === spell(next, ({ state }) => state);
  }

  /** Pairs of an old rule and a new one that give opposite verdicts, or at which the use of states starts to differ. */
  *differences(old: Path, next: Path, budget: Budget): Generator<readonly [number, number]> {
    if (this.areAlike(old, next)) return;
    this.pair(old, next);
    const waiting = [new Map<string, boolean>()];
    for (let answers = waiting.pop(); answers; answers = waiting.pop()) {
      const was = this.run(old, (use) => this.partnerOf(use), answers, budget);
      const is = typeof was === 'string' ? was : this.run(next, ({ state }) => state, answers, budget);
      if (typeof is === 'string') waiting.push(new Map(answers).set(is, false), answers.set(is, true));
      else if (typeof was !== 'string') yield* compare(was, is, was.rule === old.last && is.rule === next.last);
    }
  }

  private partnerOf({ state }: Use): number {
    return this.partners.get(state) ?? -1 - state;
  }

  /** Pairs states that start alike: sets by name if it can, and the rest in the order in which the packet meets them. */
  private pair(old: Path, next: Path): void {
    const [ours, theirs] = [old, next].map(({ rules }) =>
      rules.flatMap(([, { statements = [] }]) =>
        statements.flatMap((each) => ('flag' in each ? [] : this.uses.of(each))),
      ),
    );
    for (const byName of [true, false]) {
      for (const { state, shape, name } of ours) {
        if (this.partners.has(state)) continue;
        const partner = theirs.find(
          (use) => use.shape === shape && !this.paired.has(use.state) && (!byName || (name && use.name === name)),
        );
        if (!partner) continue;
        this.partners.set(state, partner.state);
        this.paired.add(partner.state);
      }
    }
  }

  /** Gives the first question that has no answer yet, if there is one. */
  private run(
    path: Path,
    nameOf: (use: Use) => number,
    answers: ReadonlyMap<string, boolean>,
    budget: Budget,
  ): Run | string {
    const asked = new Map<string, { rule: number; changes: boolean }>();
    const flags = new Set<number>();
    const changed = new Map<number, string>();
    for (const [rule, { statements = [], continues, verdict }] of path.rules) {
      let holds = true;
      for (let at = 0; holds && at < statements.length; at++) {
        const statement = statements[at];
        budget.spend(STATEMENT);
        if (statement.kind === 'flag') flags.add(statement.flag);
        else if (statement.kind === 'flagged') holds = flags.has(statement.flag) !== statement.negated;
        else {
          const use = this.uses.of(statement);
          // The answer depends on the state, on what this packet has done to it, and on the operation.
          const question = `${changed.get(use.state) ?? nameOf(use)} ${use.operation}`;
          const changes = changesState(statement);
          if (changes) changed.set(use.state, question);
          if (!asked.has(question)) asked.set(question, { rule, changes });
          if (statement.kind === 'delete' || (continues && at === statements.length - 1)) continue;
          if (!answers.has(question)) return question;
          holds = answers.get(question) !== use.negated;
        }
      }
      if (holds && !continues) return { rule, verdict, asked };
    }
    return { rule: path.last, verdict: path.verdict, asked };
  }
}

/** `atEnds` is set if no rule with statements decided in either. */
function* compare(was: Run, is: Run, atEnds: boolean): Generator<readonly [number, number]> {
  const own = (a: Run, b: Run) => [...a.asked].flatMap(([question, asker]) => (b.asked.has(question) ? [] : asker));
  const [ours, theirs] = [own(was, is), own(is, was)];
  const opposite = was.verdict !== is.verdict;
  const parted =
    [...ours, ...theirs].some(({ changes }) => changes) || (opposite && ours.length > 0 && theirs.length > 0);
  if (parted) yield [ours[0]?.rule ?? was.rule, theirs[0]?.rule ?? is.rule];
  if (opposite && (atEnds || !parted)) yield [was.rule, is.rule];
}
