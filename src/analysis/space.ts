/** One family of a rule set, as boxes in file order. Its lists are not among them: see `listsAsRules`. */

import { columnsOf } from '../compile/columns.js';
import type { Entries } from '../compile/entries.js';
import { expandRules } from '../compile/expand.js';
import { NOT_KNOWN } from '../packet/craft/find.js';
import * as K from '../packet/key.js';
import type { Packet, Verdict } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';
import { type Reduced, reduceSets } from './address-classes.js';
import {
  type Box,
  Budget,
  boxesOf,
  findUncovered,
  impossibleBoxes,
  meet,
  narrowed,
  OutOfBudget,
  OutOfReach,
  overlap,
  wholeBox,
} from './boxes.js';
import { exampleIn, frameIn, testsColumns } from './example.js';
import { Neighbours } from './neighbours.js';
import { isSure } from './state-use.js';

/** In comparisons of two boxes, of which a core makes some tens of millions a second. */
export const DEFAULT_BUDGET = 1_000_000_000;
/** No one question gets more than this part of the budget, so that a hard one cannot use it all up. */
const SHARE = 1 / 20;

export class Space {
  /** The last one holds every packet, and stands for the policy. */
  readonly boxes: readonly Box[];
  readonly impossible: readonly Box[];
  /** The entries of rules with statements. Such an entry may let a packet go on, so it covers nothing. */
  readonly unsure: readonly number[];
  private index: Neighbours | undefined;

  static of(ruleSet: RuleSet): Space[] {
    return Space.ofEach([ruleSet])[0];
  }

  /** Only spaces that were made together can be compared. */
  static ofEach(given: readonly RuleSet[]): Space[][] {
    const { ruleSets, restore } = reduceSets(given);
    const columns = columnsOf(...ruleSets);
    return ruleSets.map((ruleSet) =>
      expandRules(ruleSet, columns).map((entries) => new Space(ruleSet, entries, restore)),
    );
  }

  private constructor(
    readonly ruleSet: RuleSet,
    readonly entries: Entries,
    private readonly restore: Reduced['restore'],
  ) {
    const whole = wholeBox(entries);
    this.boxes = [...boxesOf(entries).map((box) => meet(box, whole)), whole];
    this.impossible = impossibleBoxes(entries);
    this.unsure = [...this.boxes.keys()].filter((entry) => !this.isSure(entry));
  }

  isSure(entry: number): boolean {
    return entry >= this.entries.count || isSure(this.ruleSet.rules[this.rule(entry) - 1]);
  }

  /** The boxes of those entries that are sure to decide their packets. */
  covers(entries: readonly number[]): Box[] {
    const sure = this.unsure.length > 0 ? entries.filter((entry) => this.isSure(entry)) : entries;
    return sure.map((entry) => this.boxes[entry]);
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

  /** A box in `region` that is clear of the covers, and holds a real packet. */
  findClear(region: Box, covers: readonly Box[], budget: Budget): Box | undefined {
    budget.spend(covers.length);
    let mayExist = false;
    const found = findUncovered(region, [...covers, ...this.impossible], budget, (box) => {
      if (!testsColumns(this.entries, box)) return true;
      const frame = frameIn(this.entries, box, budget);
      mayExist ||= frame === NOT_KNOWN;
      return frame !== undefined && frame !== NOT_KNOWN;
    });
    if (!found && mayExist) throw new OutOfReach();
    return found;
  }

  /** Whether it is certain that no real packet in `region` is clear of the covers. */
  isCovered(region: Box, covers: readonly Box[], budget: Budget): boolean {
    try {
      return !this.findClear(region, covers, budget);
    } catch (error) {
      if (error instanceof OutOfReach) return false;
      throw error;
    }
  }

  /** A packet in `region` that is clear of the covers. If there is a choice, it is unfragmented, untagged, and TCP or UDP. */
  findExample(region: Box, covers: readonly Box[], budget: Budget): Packet | undefined {
    const found = this.findClear(region, covers, budget);
    if (!found) return undefined;
    const example = (clear: Box): Packet => exampleIn(this.entries, clear, region, covers, budget, this.restore);
    const whole = narrowed(this.boxes[this.entries.count], K.TRANSPORT, K.BOTH_PORTS, K.BOTH_PORTS);
    const plain = narrowed(whole, K.VLAN, 0, 0);
    for (const wish of [narrowed(plain, K.PROTOCOL, 6, 6), narrowed(plain, K.PROTOCOL, 17, 17), plain, whole]) {
      const nicer =
        overlap(region, wish) &&
        attempt(budget, 100_000 + 50 * covers.length, (own) => this.findClear(meet(region, wish), covers, own));
      if (nicer && nicer !== UNDECIDED) return example(nicer);
    }
    return example(found);
  }
}

export const UNDECIDED = 'undecided';

function attempt<Answer>(
  whole: Budget | undefined,
  steps: number,
  question: (budget: Budget) => Answer,
  onOutOfReach?: () => void,
): Answer | typeof UNDECIDED {
  if (whole?.spent) return UNDECIDED;
  try {
    return question(new Budget(steps, whole));
  } catch (error) {
    if (error instanceof OutOfReach) onOutOfReach?.();
    if (error instanceof OutOfBudget) return UNDECIDED;
    throw error;
  }
}

/** `onOutOfReach` is called if the answer is undecided for another reason than the budget. */
type Ask = <Answer>(question: (budget: Budget) => Answer, onOutOfReach?: () => void) => Answer | typeof UNDECIDED;

/** Gives a function that asks questions, all within one budget. */
export function withBudget(steps: number): Ask {
  const whole = new Budget(steps);
  return (question, onOutOfReach) => attempt(whole, steps * SHARE, question, onOutOfReach);
}
