import type { Verdict } from '../packet/packet.js';
import type { Description } from '../rules/encode.js';
import { type Counters, MALFORMED_COUNTER, verdictOf } from './counters.js';

export interface Count {
  readonly packets: number;
  readonly bytes: number;
}

export interface RuleCount extends Count {
  /** From 1, in file order. */
  readonly rule: number;
  readonly line: number;
  /** Set if that line is in an included file. */
  readonly file?: string;
  readonly verdict: Verdict;
  readonly text: string;
  readonly comment?: string;
}

/** Exact counts, never sampled. */
export interface Totals {
  readonly accepted: number;
  /** Includes the malformed. */
  readonly dropped: number;
  readonly malformed: number;
  /** Rule 0: every packet that no rule decided. That includes the malformed, and families that the rules leave alone. */
  readonly policy: Count;
  readonly rules: readonly RuleCount[];
}

export function summarise(
  counted: { readonly policy: Verdict; readonly rules: readonly Description[] },
  { packets, bytes }: Counters,
): Totals {
  const verdicts = { accept: 0, drop: 0 };
  const policy = { packets: 0, bytes: 0 };
  for (let counter = 0; counter < packets.length; counter++) {
    verdicts[verdictOf(counted, counter)] += packets[counter];
    if (counter !== MALFORMED_COUNTER && counter <= counted.rules.length) continue;
    policy.packets += packets[counter];
    policy.bytes += bytes[counter];
  }
  const rules = counted.rules.map(({ line, file, verdict, text, comment }, index) => {
    const rule = index + 1;
    const optional = { ...(file && { file }), ...(comment && { comment }) };
    return { rule, line, packets: packets[rule], bytes: bytes[rule], verdict, text, ...optional };
  });
  return { accepted: verdicts.accept, dropped: verdicts.drop, malformed: packets[MALFORMED_COUNTER], policy, rules };
}
