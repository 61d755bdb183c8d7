/** One family of a rule set, as boxes in the order that decides. */

import type { Entries } from '../compile/entries.js';
import { expandRules } from '../compile/expand.js';
import * as K from '../packet/key.js';
import type { Packet, Verdict } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';
import {
  type Box,
  Budget,
  boxesOf,
  findUncovered,
  impossibleBoxes,
  meet,
  narrowed,
  OutOfBudget,
  overlap,
  wholeBox,
} from './boxes.js';
import { Neighbours } from './neighbours.js';

/** In comparisons of two boxes, of which a core makes some tens of millions a second. */
export const DEFAULT_BUDGET = 1_000_000_000;
/** No one question gets more than this part of the budget, so that a hard one leaves the others their turn. */
const SHARE = 1 / 20;

export class Space {
  /** The last is for whatever no rule decides. */
  readonly boxes: readonly Box[];
  readonly impossible: readonly Box[];
  private index: Neighbours | undefined;

  static of(ruleSet: RuleSet): Space[] {
    return expandRules(ruleSet).map((entries) => new Space(ruleSet, entries));
  }

  private constructor(
    private readonly ruleSet: RuleSet,
    readonly entries: Entries,
  ) {
    const whole = wholeBox(entries);
    this.boxes = [...boxesOf(entries).map((box) => meet(box, whole)), whole];
    this.impossible = impossibleBoxes(entries);
  }

  /** 0 for the last box. */
  rule(entry: number): number {
    return entry < this.entries.count ? this.entries.rule(entry) : 0;
  }

  verdict(entry: number): Verdict {
    const { rules, families, policy } = this.ruleSet;
    return (
      rules[this.rule(entry) - 1]?.verdict ?? (families.includes(FAMILIES[this.entries.family]) ? policy : 'accept')
    );
  }

  neighbours(box: Box, budget: Budget): number[] {
    this.index ??= new Neighbours(this.boxes);
    return this.index.of(box, budget);
  }

  /** A box of real packets in `region` that is clear of the covers. */
  findClear(region: Box, covers: readonly Box[], budget: Budget): Box | undefined {
    budget.spend(covers.length);
    return findUncovered(region, [...covers, ...this.impossible], budget);
  }

  /** Likewise, but of the most ordinary packets that there are: whole, untagged, and TCP or UDP. */
  findExample(region: Box, covers: readonly Box[], budget: Budget): Packet | undefined {
    const found = this.findClear(region, covers, budget);
    if (!found) return undefined;
    const whole = narrowed(this.boxes[this.entries.count], K.TRANSPORT, K.BOTH_PORTS, K.BOTH_PORTS);
    const plain = narrowed(whole, K.VLAN, 0, 0);
    for (const wish of [narrowed(plain, K.PROTOCOL, 6, 6), narrowed(plain, K.PROTOCOL, 17, 17), plain, whole]) {
      const nicer =
        overlap(region, wish) &&
        attempt(budget, 100_000 + 50 * covers.length, (own) => this.findClear(meet(region, wish), covers, own));
      if (nicer && nicer !== UNDECIDED) return this.packetIn(nicer);
    }
    return this.packetIn(found);
  }

  private packetIn(box: Box): Packet {
    const { family } = this.entries;
    const near = (field: number, wish: number): number => Math.min(Math.max(wish, box[2 * field]), box[2 * field + 1]);
    const address = (words: readonly number[], wishes: readonly number[]): bigint =>
      wishes.reduce((value, wish, word) => (value << 32n) | BigInt(near(words[word], wish)), 0n);
    const tag = near(K.VLAN, 0);
    const link = { family: FAMILIES[family], ...(tag > 0 && { vlan: BigInt(tag - 1) }) };
    if (family === K.OTHER) return link;
    const [protocol, transport, pattern] = [near(K.PROTOCOL, 6), near(K.TRANSPORT, K.BOTH_PORTS), box[box.length - 1]];
    const icmp = protocol === 1 || protocol === 58;
    return {
      ...link,
      // From the ranges that are set aside for documentation, where the box allows.
      saddr: address(K.SADDR_WORDS, family === K.IPV4 ? [0xc633_6407] : [0x2001_0db8, 0, 0, 7]),
      daddr: address(K.DADDR_WORDS, family === K.IPV4 ? [0xc000_0201] : [0x2001_0db8, 0, 0, 1]),
      protocol: BigInt(protocol),
      laterFragment: transport === K.LATER_FRAGMENT,
      ...(transport >= K.SPORT_ONLY && { sport: BigInt(near(K.SPORT, icmp ? 0 : 49_152)) }),
      ...(transport === K.BOTH_PORTS && { dport: BigInt(near(K.DPORT, icmp ? 0 : 80)) }),
      ...(transport === K.BOTH_PORTS && protocol === 6 && { tcpFlags: (pattern & 0xff) | (0x02 & ~(pattern >> 8)) }),
    };
  }
}

export const UNDECIDED = 'undecided';

function attempt<Answer>(
  whole: Budget | undefined,
  steps: number,
  question: (budget: Budget) => Answer,
): Answer | typeof UNDECIDED {
  if (whole?.spent) return UNDECIDED;
  try {
    return question(new Budget(steps, whole));
  } catch (error) {
    if (error instanceof OutOfBudget) return UNDECIDED;
    throw error;
  }
}

/** Gives a function that asks questions, all within one budget. */
export function withBudget(steps: number): <Answer>(question: (budget: Budget) => Answer) => Answer | typeof UNDECIDED {
  const whole = new Budget(steps);
  return (question) => attempt(whole, steps * SHARE, question);
}
