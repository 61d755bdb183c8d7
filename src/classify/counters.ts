/**
 * Every packet adds to exactly one counter. Rule n has counter n. Counter 0 is for malformed frames, and the two after
 * the last rule are for the policy and for frames of a family that the rules do not judge.
 */

import type { Verdict } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';

export const MALFORMED_COUNTER = 0;

/** These three are for the packets that their source decides, before any rule. They lie far past the others. */
export const ALLOWED_COUNTER = 0x3ff_fff0;
export const BANNED_COUNTER = 0x3ff_fff1;
export const BLOCKED_COUNTER = 0x3ff_fff2;

/** The parts of a rule set that determine what each counter means. */
export interface Counted {
  readonly policy: Verdict;
  readonly rules: readonly { readonly verdict: Verdict }[];
}

export const policyCounter = ({ rules }: Counted): number => rules.length + 1;
export const unjudgedCounter = ({ rules }: Counted): number => rules.length + 2;
export const counterCount = ({ rules }: Counted): number => rules.length + 3;

/** For each family, the counter of a packet that matches no rule. */
export function fallbackCounters(ruleSet: RuleSet): number[] {
  return FAMILIES.map((family) => (ruleSet.families.includes(family) ? policyCounter : unjudgedCounter)(ruleSet));
}

export function verdictOf(counted: Counted, counter: number): Verdict {
  if (counter === MALFORMED_COUNTER) return 'drop';
  if (counter <= counted.rules.length) return counted.rules[counter - 1].verdict;
  if (counter > ALLOWED_COUNTER) return 'drop';
  return counter === policyCounter(counted) ? counted.policy : 'accept';
}

export class Counters {
  readonly packets: Float64Array;
  readonly bytes: Float64Array;
  /** From `ALLOWED_COUNTER` on. */
  readonly sources = { packets: new Float64Array(3), bytes: new Float64Array(3) };

  constructor(count: number) {
    this.packets = new Float64Array(count);
    this.bytes = new Float64Array(count);
  }

  add(counter: number, packets: number, bytes: number): void {
    const target = counter < ALLOWED_COUNTER ? this : this.sources;
    const index = counter % ALLOWED_COUNTER;
    target.packets[index] += packets;
    target.bytes[index] += bytes;
  }
}
