/**
 * Serialises a learned order, and applies it to other lists. Each list position takes two words: the rule's number, and
 * then, from high bits to low, the entry's index within the rule, the family, and a flag for the head of a list. The
 * order is only a hint: each move is checked against the dependencies, so a wrong order cannot change a verdict.
 */
import { mix } from '../index/cut.js';
import type { Lists } from '../lists.js';
import type { Plan } from '../plan.js';
import { insertNode, type Overlap } from './insert.js';

export const ORDER_WORDS = 2;
const HEAD = 1;
const [FAMILY_AT, FAMILY_MASK, ENTRY_AT] = [1, 3, 3];
/** The most comparisons to spend on a family. MRF has to learn the rest of the order again. */
const EFFORT = 100_000_000;
const UNKNOWN = 2 ** 31 - 1;

/** Keeps the description of one family's lists, in `words`. */
export class OrderWriter {
  /** For each entry, its index among the entries of its rule. */
  private readonly nth: Int32Array;

  constructor(
    private readonly lists: Lists,
    private readonly words: Int32Array,
  ) {
    const { entries, listStart } = lists.layout;
    this.nth = new Int32Array(entries.count);
    for (let entry = 1; entry < entries.count; entry++) {
      if (entries.rule(entry) === entries.rule(entry - 1)) this.nth[entry] = this.nth[entry - 1] + 1;
    }
    for (const head of listStart) if (head < lists.order.length) words[ORDER_WORDS * head + 1] = HEAD;
    for (let position = 0; position < lists.order.length; position++) this.write(position);
  }

  write(position: number): void {
    const { entries, entryOf } = this.lists.layout;
    const entry = entryOf[this.lists.order[position]];
    const at = ORDER_WORDS * position;
    this.words[at] = entries.rule(entry);
    this.words[at + 1] = (this.nth[entry] << ENTRY_AT) | (entries.family << FAMILY_AT) | (this.words[at + 1] & HEAD);
  }
}

export function orderLength(all: readonly Lists[]): number {
  return all.reduce((sum, { order }) => sum + ORDER_WORDS * order.length, 0);
}

/** Serialises all the lists, one after another, and returns the writers that keep the result up to date. */
export function writeOrder(all: readonly Lists[], words: Int32Array): OrderWriter[] {
  return all.map((lists, index) => new OrderWriter(lists, words.subarray(orderLength(all.slice(0, index)))));
}

export function describeOrder(all: readonly Lists[]): Int32Array {
  const words = new Int32Array(orderLength(all));
  writeOrder(all, words);
  return words;
}

/** For each rule, from index 0, the best position that any of its entries has. A head is 1, and 0 is for none. */
export function bestPositions(described: Int32Array, rules: number): Int32Array {
  const best = new Int32Array(rules);
  for (let at = 0, position = 0; at < described.length; at += ORDER_WORDS) {
    position = described[at + 1] & HEAD ? 1 : position + 1;
    const index = described[at] - 1;
    if (best[index] === 0 || position < best[index]) best[index] = position;
  }
  return best;
}

/** Rearranges a fresh plan. `mapping` has, for each described rule from index 0, its index in the plan, or -1. */
export function carryOrder(plan: Plan, described: Int32Array, mapping: Int32Array): void {
  const firstEntry = new Int32Array(plan.ruleSet.rules.length + 1);
  for (const lists of plan.families) {
    const { entries, listStart, entryOf } = lists.layout;
    if (!lists.dependencies || entries.count === 0) continue;
    for (let rule = 0, entry = 0; rule < firstEntry.length; rule++) {
      while (entry < entries.count && entries.rule(entry) <= rule) entry++;
      firstEntry[rule] = entry;
    }
    const entryAt = (at: number): number => {
      const successor = mapping[described[at] - 1] ?? -1;
      if (successor < 0 || ((described[at + 1] >> FAMILY_AT) & FAMILY_MASK) !== entries.family) return -1;
      const entry = firstEntry[successor] + (described[at + 1] >> ENTRY_AT);
      return entry < firstEntry[successor + 1] ? entry : -1;
    };
    const oldPositions = new OldPositions(entries.count, described, entryAt);
    const arranger = new Arranger((a, b) => entries.overlap(entryOf[a], entryOf[b]));
    for (let list = 0; list + 1 < listStart.length; list++) {
      const [head, end] = [listStart[list], listStart[list + 1]];
      if (end - head > 1)
        lists.order.set(arranger.arrange(head, oldPositions.ranks(entryOf.subarray(head, end))), head);
    }
    lists.transpositions = arranger.transpositions;
  }
}

/** The positions that one family's entries had in the old lists. */
class OldPositions {
  private readonly best: Int32Array;
  /** The old lists by a hash of their entries, since an entry may have stood differently in each list that it was in. */
  private readonly lists = new Map<number, readonly number[]>();

  constructor(count: number, described: Int32Array, entryAt: (at: number) => number) {
    this.best = new Int32Array(count).fill(UNKNOWN);
    let list: number[] = [];
    for (let at = 0; at < described.length; at += ORDER_WORDS) {
      const entry = entryAt(at);
      if (entry >= 0) this.best[entry] = Math.min(this.best[entry], list.push(entry));
      if (at + ORDER_WORDS < described.length && !(described[at + ORDER_WORDS + 1] & HEAD)) continue;
      if (list.length > 1) this.lists.set(hashOf(list), list);
      list = [];
    }
  }

  ranks(list: Int32Array): Int32Array {
    const same = this.lists.get(hashOf(list.filter((entry) => this.best[entry] !== UNKNOWN)));
    const positions = new Map(same?.map((entry, position) => [entry, position]));
    return list.map((entry) => positions.get(entry) ?? this.best[entry]);
  }
}

function hashOf(list: Iterable<number>): number {
  let sum = 0;
  for (const entry of list) sum = (sum + mix(entry, -1)) | 0;
  return sum;
}

class Arranger {
  transpositions = 0;
  private effort = EFFORT;

  constructor(private readonly overlap: Overlap) {}

  /**
   * Sorts the members from `head` on by rank, as far as their dependencies allow, and then inserts those with no rank.
   */
  arrange(head: number, ranks: Int32Array): number[] {
    const members = Array.from(ranks, (_, i) => head + i);
    const isNew = (member: number): boolean => ranks[member - head] === UNKNOWN;
    const cost = members.filter(isNew).length * members.length;
    const inserting = cost <= this.effort / 2;
    if (inserting) this.effort -= cost;
    const list = inserting ? members.filter((member) => !isNew(member)) : members;
    // An insertion sort from file order, in which nothing passes what it overlaps.
    for (let next = 1; next < list.length && this.effort > 0; next++) {
      const member = list[next];
      let at = next;
      for (; at > 0 && ranks[list[at - 1] - head] > ranks[member - head] && !this.overlap(member, list[at - 1]); at--) {
        list[at] = list[at - 1];
      }
      list[at] = member;
      this.effort -= next - at;
    }
    for (const member of inserting ? members.filter(isNew) : [])
      this.transpositions += insertNode(list, member, this.overlap);
    return list;
  }
}
