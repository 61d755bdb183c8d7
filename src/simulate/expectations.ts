/** Unit tests for a firewall: packets in words that say which verdict they should get. */

import type { Frame } from '../packet/frame.js';
import type { Verdict } from '../packet/packet.js';
import type { Rule } from '../rules/model.js';

export interface Failure {
  /** In the traffic. */
  readonly line: number;
  readonly text: string;
  readonly expected: Verdict;
  readonly verdict: Verdict;
  /** The rule that decided, and its line. For no rule, 0 and null. */
  readonly rule: number;
  readonly ruleLine: number | null;
}

export interface Expectations {
  readonly checked: number;
  readonly failed: number;
  /** The first 10,000. */
  readonly failures: readonly Failure[];
}

const MOST_FAILURES = 10_000;

export class ExpectationTally {
  checked = 0;
  private failed = 0;
  private readonly failures: Failure[] = [];

  /** `rules` are those among which `rule` is a number. */
  add(
    { line, text, verdict: expected }: NonNullable<Frame['expectation']>,
    rule: number,
    verdict: Verdict,
    rules: readonly Rule[],
  ): void {
    this.checked++;
    if (verdict === expected || ++this.failed > MOST_FAILURES) return;
    this.failures.push({ line, text, expected, verdict, rule, ruleLine: rules[rule - 1]?.line ?? null });
  }

  get result(): Expectations {
    return { checked: this.checked, failed: this.failed, failures: this.failures };
  }
}
