/**
 * Plans as the bytes of the program's table: the control block, each family's index and residuals, and two buffers of
 * records. This is plain data. It touches no kernel object.
 */

import { BANNED_COUNTER, counterCount } from '../classify/counters.js';
import { l4High, l4Low, swapBytes, WIRE_ORDER } from '../classify/hash.js';
import { type IndexNode, NO_NODE } from '../classify/layout.js';
import type { Lists } from '../classify/lists.js';
import type { Plan } from '../classify/plan.js';
import { type Tiering, tieringOf } from '../classify/tier/whole.js';
import { DPORT, PROTOCOL, SPORT, VLAN } from '../packet/key.js';
import * as abi from './abi.js';
import { AddressMaps } from './address-maps.js';
import { ColumnWriter, choosePacking, type Packing } from './fields.js';
import { writeGuard } from './guard.js';
import { needsResidual, residualSize, writeRecord, writeResidual } from './records.js';
import { MatchResults } from './results.js';
import { setSize, writeSet } from './sets.js';
import { StatementTable } from './statements.js';

const { STRUCTS, UNIT, alignUp } = abi;

/** One family of one plan, and where its parts lie, in bytes. */
export interface Region extends Part {
  /** From the start of a buffer. */
  readonly records: number;
  readonly nodes: readonly number[];
  readonly longLists: ReadonlyMap<number, number>;
  /** By the node that has the set. */
  readonly sets: ReadonlyMap<number, number>;
  /** Each member's result, which for some locates a residual. */
  readonly results: Int32Array;
}

interface Part {
  readonly lists: Lists;
  readonly family: number;
  /** The index of its plan. */
  readonly plan: number;
  readonly tiering: Tiering;
  readonly encoder: MatchResults;
  readonly recordSize: number;
  /** Set in the extended program. */
  readonly columns: ColumnWriter | undefined;
  /** The offsets of two address maps, or 0. */
  readonly sourceRules: number;
  readonly sourceLists: number;
}

export class Image {
  readonly size: number;
  readonly buffers: readonly [number, number];
  readonly regions: readonly Region[];
  /** Those of each region. */
  readonly lists: readonly Lists[];
  /** Set if it takes the extended program. */
  readonly packing: Packing | undefined;
  readonly guarded: boolean;
  /** The counters of all plans, end to end. */
  readonly counters: number = 0;
  /** Past the last byte in use. */
  end: number = alignUp(STRUCTS.control.size, abi.CACHE_LINE);
  readonly statements: StatementTable;
  private readonly maps = new AddressMaps((bytes, alignment) => this.reserve(bytes, alignment));
  private bufferSize = 0;

  /** A second plan makes it a trial: that one takes over at the deadline. */
  constructor(readonly plans: readonly Plan[]) {
    const regions: Region[] = [];
    this.guarded = plans.some(({ ruleSet }) => ruleSet.guarded);
    const tables = plans.flatMap(({ families }) => families.map(({ layout }) => layout.entries));
    const packing = choosePacking(tables, this.guarded);
    this.packing = packing;
    for (const [index, plan] of plans.entries()) {
      const encoder = new MatchResults(plan, this.counters, this.guarded);
      this.counters += counterCount(plan.ruleSet);
      const sets = new Map([...plan.lowering.sets].map(([field, map]) => [field, this.maps.place(map)]));
      plan.families.forEach((lists, family) => {
        const columns = packing && new ColumnWriter(lists.layout.entries, packing, sets);
        const sourceRules = this.maps.place(plan.lowering.sourceRules[family], (rule) => encoder.ofRule(rule));
        const sourceLists = this.maps.place(plan.sourceLists[family], (counter) => encoder.ofSource(counter));
        const recordSize = abi.recordSize(family, !!packing);
        const wanted = tieringOf(plan, family);
        // A hot tier learns from one set of rules, and a trial has two.
        const tiering = wanted === 'hot' && plans.length > 1 ? undefined : wanted;
        regions.push(
          this.place({ lists, family, plan: index, tiering, encoder, columns, recordSize, sourceRules, sourceLists }),
        );
      });
    }
    this.regions = regions;
    this.lists = regions.map(({ lists }) => lists);
    this.buffers = [this.reserve(this.bufferSize, abi.CACHE_LINE), this.reserve(this.bufferSize, abi.CACHE_LINE)];
    this.statements = new StatementTable(plans, (bytes, alignment) => this.reserve(bytes, alignment), this.maps);
    this.size = this.end + abi.TABLE_PADDING;
  }

  private reserve(bytes: number, alignment: number): number {
    const start = alignUp(this.end, alignment);
    this.end = start + bytes;
    return start;
  }

  private place(part: Part): Region {
    const { family, recordSize, columns } = part;
    const { entries, nodes, listStart, entryOf } = part.lists.layout;
    const records = this.bufferSize;
    this.bufferSize = alignUp(records + entryOf.length * recordSize, abi.CACHE_LINE);
    const longLists = new Map<number, number>();
    for (let list = 0; list + 1 < listStart.length; list++) {
      if (listStart[list + 1] - listStart[list] > abi.BLOCK) longLists.set(list, this.reserve(UNIT, UNIT));
    }
    const results = entryOf.map((entry, member) => {
      if (!needsResidual(entries, entry) && !columns?.testsOf(entry).length)
        return part.encoder.ofMember(part.lists, member);
      const size = residualSize(family) + (columns?.testsSize(entry) ?? 0);
      return ((this.reserve(size, UNIT) / UNIT) << abi.RESULT_BITS) | abi.RESULT_RESIDUAL;
    });
    const place = (node: IndexNode): number =>
      this.reserve(nodeSize(family) + node.targets.length * STRUCTS.slot.size, UNIT);
    const sets = new Map(nodes.flatMap(({ set }, node) => (set ? [[node, this.reserve(setSize(set), UNIT)]] : [])));
    return { ...part, records, nodes: nodes.map(place), longLists, sets, results };
  }

  /** Fills a zeroed table, with the plans' present order in both buffers. */
  write(words: Int32Array): void {
    words[STRUCTS.control.fields.buffer / 4] = this.buffers[0];
    if (this.guarded) writeGuard(words, this.plans);
    this.maps.write(words);
    this.statements.write(words);
    this.regions.forEach((region, index) => {
      const { lists, family, encoder, records, longLists, results, recordSize, columns } = region;
      const { layout, order } = lists;
      writeStart(words, region);
      for (let node = 0; node < layout.nodes.length; node++) writeNode(words, region, node);
      for (const [list, offset] of longLists) {
        const head = layout.listStart[list];
        words.set([records + head * recordSize, layout.listStart[list + 1] - head], offset / 4);
      }
      for (let position = 0; position < order.length; position++) {
        const member = order[position];
        this.writeMember(words, 0, index, position, member);
        if (!(results[member] & abi.RESULT_RESIDUAL)) continue;
        const at = ((results[member] >>> abi.RESULT_BITS) * UNIT) / 4;
        writeResidual(words, at, layout.entries, layout.entryOf[member], encoder.ofMember(lists, member));
        columns?.writeTests(words, at + residualSize(family) / 4, layout.entryOf[member]);
      }
    });
    words.copyWithin(this.buffers[1] / 4, this.buffers[0] / 4, (this.buffers[0] + this.bufferSize) / 4);
  }

  writeMember(words: Int32Array, buffer: number, region: number, position: number, member: number): void {
    const { lists, family, records, results, recordSize, columns } = this.regions[region];
    const offset = this.buffers[buffer] + records + position * recordSize;
    writeRecord(words, offset / 4, lists.layout.entries, lists.layout.entryOf[member], results[member]);
    columns?.writePacked(words, (offset + abi.recordSize(family, false)) / 4, lists.layout.entryOf[member]);
  }
}

function writeStart(words: Int32Array, region: Region): void {
  const { lists, family, encoder, plan } = region;
  const { entries } = lists.layout;
  const { size, fields } = STRUCTS.start;
  const start = (index: number): number => (STRUCTS.control.fields.starts + (plan * abi.STARTS + index) * size) / 4;
  words[start(family) + fields.lowest / 4] = entries.count > 0 ? encoder.above(entries.rule(0) - 1) : 0;
  words[start(family) + fields.root / 4] = nodeOffset(region, lists.layout.root);
  words[start(family) + fields.fallback / 4] = encoder.ofFallback(family);
  words[start(family) + fields.off_path / 4] = encoder.ofOffPath(family);
  words[start(family) + fields.malformed / 4] = encoder.ofMalformed(family);
  words[start(family) + fields.source_rules / 4] = region.sourceRules;
  words[start(family) + fields.source_lists / 4] = region.sourceLists;
  words[start(family) + fields.banned / 4] = encoder.ofSource(BANNED_COUNTER);
  words[start(abi.STARTS - 1) + fields.malformed / 4] = encoder.ofMalformed(undefined);
}

function nodeOffset({ nodes }: Region, node: number): number {
  return node === NO_NODE ? abi.NO_NODE : nodes[node];
}

function writeNode(words: Int32Array, region: Region, node: number): void {
  const { lists, family, encoder } = region;
  const { masks, blooms, targets, rest, best, set } = lists.layout.nodes[node];
  const { fields } = STRUCTS.node;
  const at = nodeOffset(region, node) / 4;
  const slots = at + nodeSize(family) / 4;
  words[at + fields.slots / 4] = slots * 4;
  words[at + fields.size / 4] = targets.length;
  words[at + fields.rest / 4] = nodeOffset(region, rest);
  words[at + fields.best / 4] = encoder.above(best);
  words[at + fields.l4_mask / 4] = l4Low(masks[DPORT], masks[SPORT]);
  words[at + fields.l4_mask / 4 + 1] = l4High(masks[SPORT], masks[PROTOCOL], 0) | (masks[VLAN] << 16);
  WIRE_ORDER[family].forEach((field, i) => {
    words[at + fields.address_mask / 4 + i] = swapBytes(masks[field]);
  });
  for (let slot = 0; slot < targets.length; slot++) {
    if (blooms[slot] === 0) continue;
    words[slots + 2 * slot] = blooms[slot];
    words[slots + 2 * slot + 1] = encodeTarget(region, targets[slot]);
  }
  const setAt = region.sets.get(node);
  if (!set || setAt === undefined) return;
  writeSet(words, setAt, set, words[slots + 1]);
  words[slots + 1] = ((setAt / UNIT) << abi.TARGET_BITS) | abi.TARGET_SET;
}

function encodeTarget(region: Region, target: number): number {
  if (target < 0) return (nodeOffset(region, ~target) / UNIT) << abi.TARGET_BITS;
  const { lists, recordSize, records, longLists } = region;
  const { listStart } = lists.layout;
  const length = listStart[target + 1] - listStart[target];
  const long = length > abi.BLOCK ? longLists.get(target) : undefined;
  if (long !== undefined) return ((long / UNIT) << abi.TARGET_BITS) | abi.TARGET_LONG_LIST;
  return (((records + listStart[target] * recordSize) / UNIT) << abi.TARGET_BITS) | length;
}

function nodeSize(family: number): number {
  return STRUCTS.node.size + 8 * abi.ADDRESS_WORDS[family];
}
