/**
 * Every packet adds to exactly one counter. Rule n has counter n. Counter 0 is for malformed frames, and the two after
 * the last rule are for the policy and for frames of a family that the rules do not judge.
 */

import type { Verdict } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';

export const MALFORMED_COUNTER = 0;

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
  return counter === policyCounter(counted) ? counted.policy : 'accept';
}

export class Counters {
  readonly packets: Float64Array;
  readonly bytes: Float64Array;

  constructor(count: number) {
    this.packets = new Float64Array(count);
    this.bytes = new Float64Array(count);
  }

  add(counter: number, packets: number, bytes: number): void {
    this.packets[counter] += packets;
    this.bytes[counter] += bytes;
  }
}
