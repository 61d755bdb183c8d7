import {
  ALLOWED_COUNTER,
  fallbackCounters,
  MALFORMED_COUNTER,
  policyCounter,
  unjudgedCounter,
  verdictOf,
} from '../classify/counters.js';
import type { Lists } from '../classify/lists.js';
import type { Plan } from '../classify/plan.js';
import { RESULT_ACCEPT, RESULT_BITS, RESULT_LOG, RESULT_QUIET, RESULT_STATEFUL } from './abi.js';

/** In a dry run, the program reports packets that a policy would drop, since a count does not say what they are. */
export function showsExamples({ dryRun, ruleSet }: Plan, counter: number): boolean {
  if (!dryRun || verdictOf(ruleSet, counter) !== 'drop') return false;
  return counter === policyCounter(ruleSet) || ruleSet.rules[counter - 1]?.caveat === 'implied';
}

/** The results of one plan, whose counters start at `firstCounter` among the program's. */
export class MatchResults {
  constructor(
    readonly plan: Plan,
    private readonly firstCounter: number,
    /** A guarded program must know the real verdict even in a dry run, and passes the packet afterwards. */
    private readonly guarded: boolean,
  ) {}

  ofMember({ layout, dependencies }: Lists, member: number): number {
    const rule = layout.entries.rule(layout.entryOf[member]);
    return this.ofRule(rule) | layout.marks[member] | (dependencies ? 0 : RESULT_QUIET);
  }

  ofRule(rule: number): number {
    const { log, statements } = this.plan.ruleSet.rules[rule - 1];
    return this.ofCounter(rule) | (log ? RESULT_LOG : 0) | (statements ? RESULT_STATEFUL : 0);
  }

  /** For `ALLOWED_COUNTER` and the two after it. Rules that judge no family stand for no filter, which drops nothing. */
  ofSource(counter: number): number {
    const { dryRun, ruleSet } = this.plan;
    const passes = counter === ALLOWED_COUNTER || dryRun || (ruleSet.families.length === 0 && !ruleSet.lists);
    return (counter << RESULT_BITS) | (passes ? RESULT_ACCEPT : 0);
  }

  ofFallback(family: number): number {
    return this.ofCounter(fallbackCounters(this.plan.ruleSet)[family]);
  }

  ofOffPath(family: number): number {
    const { ruleSet } = this.plan;
    return ruleSet.guarded && ruleSet.policy === 'drop'
      ? this.ofCounter(unjudgedCounter(ruleSet))
      : this.ofFallback(family);
  }

  /** A broken packet of a family that the rules leave alone is left alone too. */
  ofMalformed(family: number | undefined): number {
    const { ruleSet } = this.plan;
    const unjudged = unjudgedCounter(ruleSet);
    const spared =
      family === undefined ? ruleSet.families.length === 0 : fallbackCounters(ruleSet)[family] === unjudged;
    return this.ofCounter(spared || ruleSet.guarded === 'follow' ? unjudged : MALFORMED_COUNTER);
  }

  /** The lowest result of any rule after this one. */
  above(rule: number): number {
    return (this.firstCounter + Math.min(rule, unjudgedCounter(this.plan.ruleSet)) + 1) << RESULT_BITS;
  }

  private ofCounter(counter: number): number {
    const passes = (this.plan.dryRun && !this.guarded) || verdictOf(this.plan.ruleSet, counter) === 'accept';
    const logs = showsExamples(this.plan, counter);
    return ((this.firstCounter + counter) << RESULT_BITS) | (passes ? RESULT_ACCEPT : 0) | (logs ? RESULT_LOG : 0);
  }
}
