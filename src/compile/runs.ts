/**
 * Turns the runs of one chain's steps into statements. A flat rule tests all its matches before any statement, but a
 * line such as `limit rate 1/second tcp dport 22 accept` spends tokens on packets that it does not accept. Such a
 * statement gets a rule of its own, which sets a flag for the rest of the line.
 */
import type { Run, StateUse, Step } from '../rules/chains.js';
import type { Statement } from '../rules/statements.js';
import type { Algebra, Packets } from './packet-sets.js';
import type { SharedState } from './shared-state.js';

export interface RunWriter {
  /** The packets that get as far as this run. */
  reaching(run: Run): Packets;
  /** Writes a rule without a verdict, for those of the packets that are still in the chain. */
  write(packets: Packets, statements: readonly Statement[]): void;
  newFlag(): number;
}

export const flagged = (flag: number): Statement => ({ kind: 'flagged', flag, negated: false });

export class Runs {
  /** For the last run of each rule written so far: the flag that says that it held, with all before it. */
  private readonly flags = new Map<StateUse, number>();
  private readonly written = new Set<StateUse>();

  constructor(
    private readonly state: SharedState,
    private readonly algebra: Algebra,
  ) {}

  /** Whether an earlier step of the line has written the last of these runs, and so all of them. */
  haveRun(runs: readonly Run[]): boolean {
    return runs.length === 0 || this.written.has(runs[runs.length - 1].use);
  }

  /**
   * Returns the statements that a rule for `packets` has yet to run. With `settle`, all have run by then, so that
   * later steps of the line can use their outcome too.
   */
  before(packets: Packets, runs: readonly Run[], writer: RunWriter, settle: boolean): Statement[] {
    const done = runs.findLastIndex(({ use }) => this.flags.has(use));
    const known = this.flags.get(runs[done]?.use);
    let statements = known === undefined ? [] : [flagged(known)];
    // A lookup changes nothing, so it can wait until fewer packets are left.
    let lookups: Statement[] = [];
    let open: { use: StateUse; packets: Packets } | undefined;
    const close = (onward: Packets, always = false): void => {
      if (!open || (!always && this.algebra.subtract(open.packets, onward).length === 0)) return;
      const flag = always || onward.length > 0 ? writer.newFlag() : undefined;
      writer.write(open.packets, flag === undefined ? statements : [...statements, { kind: 'flag', flag }]);
      if (flag !== undefined) this.flags.set(open.use, flag);
      statements = flag === undefined ? [] : [flagged(flag)];
      open = undefined;
    };
    for (const run of runs.slice(done + 1)) {
      const reaching = writer.reaching(run);
      if (reaching.length === 0) break;
      const statement = this.state.statementOf(run.use);
      if (!statement) continue;
      this.written.add(run.use);
      if (run.use.changes || settle) {
        close(reaching);
        statements.push(...lookups, statement);
        lookups = [];
        open = { use: run.use, packets: reaching };
      } else lookups.push(statement);
    }
    close(packets, settle);
    return packets.length === 0 ? [] : [...statements, ...lookups];
  }
}

/** Whether the second step goes on with the first one's line, as the branches of a verdict map do. */
export function sharesRuns({ runs }: Step, next: Step | undefined): boolean {
  return runs !== undefined && runs[0].use === next?.runs?.[0].use;
}
