/** The byte layout of bpf/layout.h. A test compares it with the BTF of the compiled program. */

/** For each struct, its size without any flexible array, and the offset of each field. */
export const STRUCTS = {
  record: { size: 16, fields: { l4_low: 0, l4_high: 8, address: 16 } },
  residual: { size: 16, fields: { result: 0, vlan_low: 4, vlan_high: 6, flags_value: 8, flags_mask: 12, address: 16 } },
  column: { size: 12, fields: { layer: 0, is_length: 1, shift: 2, position: 3, window: 4, end: 6, mask: 8 } },
  tests: { size: 4, fields: { count: 0, test: 4 } },
  test: { size: 20, fields: { column: 0, low: 12, high: 16 } },
  node: { size: 24, fields: { slots: 0, size: 4, rest: 8, best: 12, l4_mask: 16, address_mask: 24 } },
  slot: { size: 8, fields: { bloom: 0, target: 4 } },
  long_list: { size: 8, fields: { records: 0, length: 4 } },
  address_set: {
    size: 40,
    fields: { target: 0, destination: 4, pilots: 8, buckets: 12, members: 16, size: 20, mask: 24 },
  },
  address_map: {
    size: 24,
    fields: { parts: 0, destination: 4, base: 8, shift: 12, buckets: 16, ranges: 20, starts: 24 },
  },
  tier: {
    size: 303_616,
    fields: {
      ...{ results: 0, packed: 512, flags: 2560, ports: 4608, ipv4: 8704, protocol: 25_088 },
      ...{ port_classes: 41_472, ipv6: 172_544, vlan: 238_080 },
    },
  },
  sample: { size: 64, fields: { family: 0, l4: 8, tcp_flags: 16, packed: 24, address: 32 } },
  tiers: { size: 1_214_528, fields: { in_force: 0, reserved: 32, tier: 64 } },
  start: {
    size: 32,
    fields: {
      root: 0,
      fallback: 4,
      malformed: 8,
      off_path: 12,
      source_rules: 16,
      source_lists: 20,
      banned: 24,
      lowest: 28,
    },
  },
  control: {
    size: 320,
    fields: {
      buffer: 0,
      sample_interval: 4,
      reorders: 8,
      deadline: 16,
      starts: 24,
      first_stateful: 280,
      dry_first: 288,
      dry_count: 292,
      follows: 296,
      statements: 300,
      clock: 304,
      key_interval: 312,
      reserved: 316,
    },
  },
  counter: { size: 16, fields: { packets: 0, bytes: 8 } },
  cpu_state: {
    size: 32,
    fields: {
      checks: 0,
      countdown: 8,
      unsampled: 12,
      credit: 16,
      bypass: 20,
      tier_credit: 24,
      tier_bypass: 28,
      counters: 32,
    },
  },
  flow: { size: 16, fields: { l4: 0, flags: 8, checks: 10, result: 12, address: 16 } },
  key: { size: 48, fields: { l4: 0, tcp_flags: 8, address: 16 } },
  logged: { size: 72, fields: { time: 0, counter: 8, length: 12, family: 16, key: 24 } },
  config: {
    size: 344,
    fields: {
      table_limit: 0,
      own_counters: 4,
      trial: 8,
      logging: 12,
      indexed: 16,
      replay: 20,
      tcp_flags_mask: 24,
      flow_cache: 28,
      flow_cache_size: 40,
      sets: 52,
      shared_counters: 56,
      shared_rows: 60,
      packed_guards: 64,
      packed_count: 72,
      guarded: 76,
      packed: 80,
      stateful: 296,
      source_rules: 300,
      source_lists: 304,
      tested_sets: 308,
      bans: 312,
      tier: 316,
      tests_vlan: 328,
      express: 332,
      uncounted: 336,
      reserved: 340,
    },
  },
} as const;

/** Those that are longer in the extended program, or only in that. */
export const EXTENDED_STRUCTS = {
  key: { size: 88, fields: { ...STRUCTS.key.fields, packed: 48, layers: 56 } },
  logged: { size: 624, fields: { ...STRUCTS.logged.fields, frame: 112 } },
  host: { size: 32, fields: { alive_until: 0, mac: 8, tracks: 16, translates: 20, routes: 24, reserved: 28 } },
  key_bits: { size: 16, fields: { word: 0, shift: 4, mask: 8 } },
  operation: {
    size: 152,
    fields: {
      ...{ kind: 0, negated: 1, evicts: 2, limited: 3, fine_clock: 4, per_byte: 5, shift: 6, parts: 7 },
      ...{ state: 8, extent: 12, cost: 16, window: 24, timeout: 32, key: 40 },
    },
  },
  stateful_rule: { size: 24, fields: { ordinal: 0, count: 4, flags_mask: 8, flags_value: 16, operations: 24 } },
  local: { size: 20, fields: { kind: 0, words: 4 } },
} as const;

export const [PACKED_TRACKED, PACKED_PATH, PACKED_PASSED] = [0, 3, 6];
/** In place of a column's layer: its `mask` is the offset of an address map. */
export const MEMBERSHIP = 255;
export const LOCAL_LINK = 2;
export const PACKED_COLUMNS = 6;
export const LOGGED_BYTES = 512;

export const PROGRAM_NAME = 'mrf_filter';

export const RESULT_ACCEPT = 1;
export const RESULT_QUIET = 4;
export const RESULT_RESIDUAL = 8;
export const RESULT_LOG = 16;
export const RESULT_STATEFUL = 32;
export const RESULT_BITS = 6;

/** For each set of rules: one for each family, and one for frames too broken to have a family. */
export const STARTS = 4;

export const [NO_TIER, WHOLE_TIER, HOT_TIER] = [0, 1, 2];
export const [NO_EXPRESS, EXPRESS_TIER, EXPRESS_INDEX, EXPRESS_LIST] = [0, 1, 2, 3];
export const TIER_OFF = 0xffff_ffff;

export const NO_NODE = 0xffff_ffff;
export const TARGET_BITS = 7;
export const TARGET_SET = 126;
export const TARGET_LONG_LIST = 127;
/** Targets and residuals are located in units of this many bytes. */
export const UNIT = 16;
/** The longest list that a slot names directly. */
export const BLOCK = 64;

/** The verifier assumes that a whole block of the largest records may be read from any valid offset. */
export const TABLE_PADDING = BLOCK * 96;

export const REPLAY_ACTION_BITS = 3;
export const XDP_PASS = 2;
export const CACHE_LINE = 64;

/** How many 64-bit words hold both addresses, for each family. */
export const ADDRESS_WORDS: readonly number[] = [1, 4, 1];

export function recordSize(family: number, extended: boolean): number {
  return STRUCTS.record.size + 16 * (ADDRESS_WORDS[family] + Number(extended));
}

export function alignUp(offset: number, alignment: number): number {
  return Math.ceil(offset / alignment) * alignment;
}
