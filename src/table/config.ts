/** All that is fixed when the program is loaded. It says nothing of the rules but their bulk and their kind. */

import { contextRanges } from '../classify/tier/boxes.js';
import type { Entries } from '../compile/entries.js';
import { isContextField, isPlanField } from '../packet/fields.js';
import { IPV4, OTHER, VLAN } from '../packet/key.js';
import {
  alignUp,
  CACHE_LINE,
  EXPRESS_INDEX,
  EXPRESS_LIST,
  EXPRESS_TIER,
  HOT_TIER,
  NO_EXPRESS,
  NO_TIER,
  PACKED_COLUMNS,
  STRUCTS,
  WHOLE_TIER,
} from './abi.js';
import type { CpuMaps } from './cpu-layout.js';
import { guardsOf, type Packing, writeColumn } from './fields.js';
import type { Image, Region } from './image.js';

export interface Config {
  /** The last valid offset in the table. */
  readonly tableLimit: number;
  readonly counters: number;
  readonly kind: {
    readonly trial: boolean;
    readonly logging: boolean;
    readonly sets: boolean;
    readonly indexed: boolean;
    /** The program returns the deciding counter above its action, so it must not be attached. */
    readonly replay: boolean;
    readonly tcpFlagsMask: number;
    /** For each family. */
    readonly flowCache: readonly boolean[];
    /** For each family: `NO_TIER`, `WHOLE_TIER` or `HOT_TIER`. */
    readonly tier: readonly number[];
    readonly testsVlan: boolean;
    readonly express: number;
    /** Set for the extended program. */
    readonly packing?: Packing;
    /** It looks at the host before it drops. */
    readonly guarded: boolean;
    /** How often a packet may have to resume the search, at most. */
    readonly stateful: number;
    /** Which kinds of address map it looks in. */
    readonly sourceRules: boolean;
    readonly sourceLists: boolean;
    readonly testedSets: boolean;
    /** The entries in each map of bans. At 0, the program does not look for any. */
    readonly banRoom: number;
  };
}

/** What a few more rules might take. */
const ROOM = { bytes: 32_768, counters: 16 };

export function configFor(image: Image, replay: boolean, banRoom = replay ? 0 : 1): Config {
  const { plans, regions, lists, end, counters, packing, guarded, statements } = image;
  const [{ families, flowCache, classifier }] = plans;
  const trial = plans.length > 1;
  const tier = families.map((_, family) => {
    const own = regions.flatMap((region) => (region.family === family && region.tiering) || []);
    return own.includes('hot') ? HOT_TIER : own.length > 0 ? WHOLE_TIER : NO_TIER;
  });
  const kind = {
    trial,
    logging: plans.some(({ ruleSet, dryRun }) => dryRun || ruleSet.rules.some(({ log }) => log)),
    sets: regions.some(({ sets }) => sets.size > 0),
    indexed: classifier === 'mrf-indexed',
    replay,
    tcpFlagsMask: lists.reduce((mask, { layout }) => mask | flagsAskedAbout(layout.entries), 0),
    // The rules of a trial change at its deadline, and the flow cache would outlive them. A whole tier is as quick.
    flowCache: families.map(
      ({ order }, family) =>
        flowCache && !trial && family !== OTHER && order.length > 0 && !answersAll(regions[family]),
    ),
    tier,
    testsVlan: lists.some(({ layout }) => testsVlan(layout.entries)),
    packing,
    guarded,
    stateful: statements.longest,
    sourceRules: plans.some(({ lowering }) => lowering.sourceRules.some(Boolean)),
    sourceLists: plans.some(({ sourceLists }) => sourceLists.some(Boolean)),
    testedSets: plans.some(({ lowering }) => lowering.sets.size > 0),
    banRoom,
  };
  return { tableLimit: end, counters, kind: { ...kind, express: expressFor(image, kind) } };
}

export function withRoom({ tableLimit, counters, kind }: Config): Config {
  return { tableLimit: alignUp(tableLimit + ROOM.bytes, CACHE_LINE), counters: counters + ROOM.counters, kind };
}

/** Whether a program loaded with one config can stand in for another, without wasting much. */
export function suits(loaded: Config, needed: Config): boolean {
  const spare = loaded.tableLimit - needed.tableLimit;
  const sameKind = JSON.stringify(loaded.kind) === JSON.stringify(needed.kind);
  return sameKind && spare >= 0 && spare <= 4 * ROOM.bytes && loaded.counters >= needed.counters;
}

/** The program's `struct config`. */
export function encodeConfig({ tableLimit, counters, kind }: Config, { own, shared }: CpuMaps): Uint32Array {
  const { size, fields } = STRUCTS.config;
  const words = new Uint32Array(size / 4);
  words[fields.table_limit / 4] = tableLimit;
  words[(shared ? fields.shared_counters : fields.own_counters) / 4] = counters;
  words[fields.shared_rows / 4] = shared?.rows ?? 0;
  for (const flag of ['trial', 'logging', 'sets', 'indexed', 'replay', 'guarded'] as const)
    words[fields[flag] / 4] = Number(kind[flag]);
  words[fields.express / 4] = shared ? NO_EXPRESS : kind.express;
  words[fields.uncounted / 4] = own.size - 8;
  words.set(kind.tier, fields.tier / 4);
  words[fields.tests_vlan / 4] = Number(kind.testsVlan);
  words[fields.stateful / 4] = kind.stateful;
  words[fields.source_rules / 4] = Number(kind.sourceRules);
  words[fields.source_lists / 4] = Number(kind.sourceLists);
  words[fields.tested_sets / 4] = Number(kind.testedSets);
  words[fields.bans / 4] = Number(kind.banRoom > 0);
  words[fields.tcp_flags_mask / 4] = kind.tcpFlagsMask;
  own.flowCaches.forEach(({ offset, flows }, family) => {
    words[fields.flow_cache / 4 + family] = offset;
    words[fields.flow_cache_size / 4 + family] = flows;
  });
  const { packing = [] } = kind;
  const read = packing.filter(({ column }) => !isContextField(column.field) && !isPlanField(column.field));
  new BigUint64Array(words.buffer)[fields.packed_guards / 8] = guardsOf(packing);
  words[fields.packed_count / 4] = read.length;
  for (let family = 0; family <= OTHER; family++) {
    read.forEach(({ column, position }, index) => {
      const at = fields.packed + (family * PACKED_COLUMNS + index) * STRUCTS.column.size;
      writeColumn(words, at / 4, column, family, position);
    });
  }
  return words;
}

/** See bpf/express.h. */
function expressFor({ regions: [ipv4] }: Image, kind: Omit<Config['kind'], 'express'>): number {
  const { trial, logging, packing, guarded, stateful, sourceLists, testsVlan, tier, flowCache } = kind;
  if (trial || logging || guarded || stateful || sourceLists || testsVlan) return NO_EXPRESS;
  if (packing && (ipv4.sourceRules || tier[IPV4] !== HOT_TIER)) return NO_EXPRESS;
  if (ipv4.sourceRules) return ipv4.lists.order.length === 0 ? EXPRESS_LIST : NO_EXPRESS;
  if (tier[IPV4] === WHOLE_TIER) return EXPRESS_TIER;
  return tier[IPV4] === HOT_TIER && flowCache[IPV4] ? EXPRESS_INDEX : NO_EXPRESS;
}

/** A tier leaves a packet to the index if its first piece tests a column that the packet fails. */
function answersAll({ tiering }: Region): boolean {
  return typeof tiering === 'object' && tiering.entries.columns.length === contextRanges(tiering.entries).length;
}

function testsVlan(entries: Entries): boolean {
  for (let entry = 0; entry < entries.count; entry++) if (entries.tests(entry, VLAN)) return true;
  return false;
}

function flagsAskedAbout(entries: Entries): number {
  let mask = 0;
  for (let entry = 0; entry < entries.count; entry++) mask |= entries.flags(entry) >> 8;
  return mask;
}
