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
  /** Set if the rule has no verdict, and so counts no packet. */
  readonly continues?: boolean;
}

/** Exact counts, never sampled. */
export interface Totals {
  readonly accepted: number;
  /** Includes the malformed. */
  readonly dropped: number;
  readonly malformed: number;
  /** The packets that an allow list, a ban or a block list decided. `accepted` and `dropped` include them. */
  readonly allowed: number;
  readonly banned: number;
  readonly blocked: number;
  /** Rule 0: every packet that no rule decided. That includes the malformed, and families that the rules leave alone. */
  readonly policy: Count;
  readonly rules: readonly RuleCount[];
}

export function summarise(
  counted: { readonly policy: Verdict; readonly rules: readonly Description[] },
  { packets, bytes, sources }: Counters,
): Totals {
  const [allowed, banned, blocked] = sources.packets;
  const verdicts = { accept: allowed, drop: banned + blocked };
  const policy = { packets: allowed + banned + blocked, bytes: sources.bytes.reduce((sum, each) => sum + each) };
  for (let counter = 0; counter < packets.length; counter++) {
    verdicts[verdictOf(counted, counter)] += packets[counter];
    if (counter !== MALFORMED_COUNTER && counter <= counted.rules.length) continue;
    policy.packets += packets[counter];
    policy.bytes += bytes[counter];
  }
  const rules = counted.rules.map(({ line, file, verdict, text, comment, continues }, index) => {
    const rule = index + 1;
    const optional = { ...(file && { file }), ...(comment && { comment }), ...(continues && { continues }) };
    return { rule, line, packets: packets[rule], bytes: bytes[rule], verdict, text, ...optional };
  });
  return {
    accepted: verdicts.accept,
    dropped: verdicts.drop,
    malformed: packets[MALFORMED_COUNTER],
    allowed,
    banned,
    blocked,
    policy,
    rules,
  };
}
