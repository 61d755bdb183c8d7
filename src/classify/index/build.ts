/**
 * Builds the index of `mrf-indexed`. A set of entries becomes a chain of nodes. Each node takes the entries that are
 * narrow in the bits that it hashes, and leaves the others to the next node, so a wildcard is never copied into every
 * slot. A slot with many entries gets its own chain, after which the lookup continues with the outer chain.
 */
import type { Entries } from '../../compile/entries.js';
import { FIELD_BITS } from '../../packet/key.js';
import { FINAL, type IndexNode, type Layout, NO_NODE } from '../layout.js';
import type { AddressSet } from './address-set.js';
import type { Guarded } from './condense.js';
import { type CostModel, type Cut, CutSearch, cellCount, sharpen } from './cut.js';
import { dealIntoSlots } from './slots.js';

/** MAX_STEPS of bpf/lookup.h: the program visits no more nodes than this for one packet. */
export const MAX_STEPS = 32;
/** One step is reserved for a rule that is added later and fits no node. */
const STEPS = MAX_STEPS - 1;
/** A list of up to this many entries is cheaper than any node. */
const SHORT_LIST = 12;
const LONGEST_CHAIN = 12;
const MOST_COPIES = 4;
/** The budget for copies of entries: a share of all entries, plus a small fixed number. */
const COPY_SHARE = 0.75;
const FREE_COPIES = 256;
/** The most comparisons to spend on proving that a member is FINAL. */
const FINAL_EFFORT = 256;

interface Link {
  /** Undefined for a plain list. */
  readonly cut: Cut | undefined;
  readonly set: Int32Array;
  readonly cells: number;
  readonly guard?: AddressSet;
}

/** Where a lookup continues after a slot or a chain. */
interface Continuation {
  readonly node: number;
  readonly best: number;
  /** The first entries, in file order, that the lookup may meet there. */
  readonly earliest: Int32Array;
}

export function buildIndex(entries: Entries, model: CostModel, guarded: readonly Guarded[] = []): Layout {
  const builder = new Builder(entries, model);
  const guards = guarded.map(
    (each): Link => ({ cut: undefined, set: each.entries, cells: each.entries.length, guard: each.set }),
  );
  const taken = new Set(guards.flatMap(({ set }) => [...set]));
  const others = new Int32Array(entries.count).map((_, entry) => entry).filter((entry) => !taken.has(entry));
  const links = [...guards, ...builder.planChain(others, STEPS - guards.length)];
  const end = { node: NO_NODE, best: Number.POSITIVE_INFINITY, earliest: new Int32Array(0) };
  const root = builder.addChain(links, end, STEPS).node;
  return {
    entries,
    nodes: builder.nodes,
    root,
    listStart: Int32Array.from(builder.listStart),
    entryOf: builder.entryOf.slice(0, builder.members),
    marks: builder.marks.slice(0, builder.members),
  };
}

class Builder {
  readonly nodes: IndexNode[] = [];
  readonly listStart: number[] = [0];
  readonly entryOf: Int32Array;
  readonly marks: Uint8Array;
  members = 0;
  private spareCopies: number;
  private readonly search: CutSearch;

  constructor(
    private readonly entries: Entries,
    model: CostModel,
  ) {
    this.spareCopies = Math.floor(COPY_SHARE * entries.count) + FREE_COPIES;
    this.entryOf = new Int32Array(entries.count + this.spareCopies);
    this.marks = new Uint8Array(this.entryOf.length);
    this.search = new CutSearch(entries, model);
  }

  planChain(whole: Int32Array, steps: number): Link[] {
    const links: Link[] = [];
    let set = whole;
    while (set.length > 0) {
      const mayLeaveSome = links.length + 1 < Math.min(steps, LONGEST_CHAIN);
      const split = set.length > SHORT_LIST ? (this.split(set, MOST_COPIES) ?? this.split(set, 1)) : undefined;
      if (!split || (split.rest.length > 0 && !mayLeaveSome))
        return [...links, { cut: undefined, set, cells: set.length }];
      this.spareCopies -= split.link.cells - split.link.set.length;
      links.push(split.link);
      set = split.rest;
    }
    return links;
  }

  /** Undefined if no cut helps, or the one found makes more copies than are left. */
  private split(set: Int32Array, mostCopies: number): { link: Link; rest: Int32Array } | undefined {
    const cut = this.search.choose(set, mostCopies);
    if (!cut) return undefined;
    const [taken, rest] = [new Int32Array(set.length), new Int32Array(set.length)];
    let [count, left, cells] = [0, 0, 0];
    for (const entry of set) {
      const own = cellCount(this.entries, entry, cut);
      if (own > mostCopies) rest[left++] = entry;
      else {
        taken[count++] = entry;
        cells += own;
      }
    }
    if (cells - count > this.spareCopies) return undefined;
    const link = { cut, set: taken.subarray(0, count), cells };
    sharpen(this.entries, link.set, cut);
    return { link, rest: rest.subarray(0, left) };
  }

  /** Returns the chain's first node, and how many nodes a lookup can visit in it: at most `steps`. */
  addChain(links: readonly Link[], after: Continuation, steps: number): { node: number; steps: number } {
    let continuation = after;
    let spare = steps - links.length;
    // Build from the end, since each node names the next. Steps that a link does not use are given to earlier links.
    for (let index = links.length - 1; index >= 0; index--) {
      const { set } = links[index];
      const best = Math.min(continuation.best, this.entries.rule(set[0]));
      spare -= this.addNode(links[index], continuation, best, Math.floor(spare / (index + 1)));
      const earliest = Int32Array.from([...set.subarray(0, FINAL_EFFORT), ...continuation.earliest]).sort();
      continuation = { node: this.nodes.length - 1, best, earliest: earliest.subarray(0, FINAL_EFFORT) };
    }
    return { node: continuation.node, steps: steps - spare };
  }

  /** Returns the most steps that any slot's own chain takes. */
  private addNode({ cut, set, cells, guard }: Link, continuation: Continuation, best: number, steps: number): number {
    const whole = Uint8Array.from(FIELD_BITS.slice(0, this.entries.fields));
    const { masks, blooms, start, entries } = dealIntoSlots(this.entries, set, cut ?? whole, cells);
    const targets = new Int32Array(blooms.length);
    let deepest = 0;
    for (let slot = 0; slot < targets.length; slot++) {
      const size = start[slot + 1] - start[slot];
      if (size === 0) continue;
      const worthCutting = cut && steps > 0 && size > SHORT_LIST;
      const links = worthCutting ? this.planChain(entries.subarray(start[slot], start[slot + 1]), steps) : [];
      if (links[0]?.cut) {
        const chain = this.addChain(links, continuation, steps);
        targets[slot] = ~chain.node;
        deepest = Math.max(deepest, chain.steps);
      } else {
        for (let at = start[slot]; at < start[slot + 1]; at++) this.addMember(entries[at], continuation);
        targets[slot] = this.listStart.push(this.members) - 2;
      }
    }
    this.nodes.push({ masks, blooms, targets, rest: continuation.node, best, set: guard });
    return deepest;
  }

  private addMember(entry: number, { earliest }: Continuation): void {
    const { entries } = this;
    const rule = entries.rule(entry);
    let rival = 0;
    while (rival < earliest.length && entries.rule(earliest[rival]) < rule && !entries.overlap(entry, earliest[rival]))
      rival++;
    const final = rival < earliest.length ? entries.rule(earliest[rival]) >= rule : rival < FINAL_EFFORT;
    this.marks[this.members] = final ? FINAL : 0;
    this.entryOf[this.members++] = entry;
  }
}
