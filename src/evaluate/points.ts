/** Drawing headers from rules. */
import { Entries } from '../compile/entries.js';
import type { Frame } from '../packet/frame.js';
import * as K from '../packet/key.js';
import { isIpv6ExtensionHeader, SUBSTITUTE_PROTOCOL } from '../packet/synthesize.js';
import { aim } from './aim.js';
import type { Random } from './random.js';

const [TCP, UDP] = [6, 17];
const ADDRESS_FIELDS = [...K.SADDR_WORDS, ...K.DADDR_WORDS];

/** Entries to draw points from, all of one rule. */
export type Region = { readonly entries: Entries; readonly entry: number }[];

/** A header, and the number of the rule that it was drawn from, or 0. An earlier rule may match it too. */
export interface Point {
  readonly key: K.Key;
  readonly rule: number;
  /** Set if the rules test extra fields, which `writeFrame` knows nothing of. Bytes past `captured` are 0. */
  readonly frame?: Frame;
}

export function regionsOfRules(tables: readonly Entries[]): Region[] {
  const regions = new Map<number, Region>();
  for (const entries of tables) {
    for (let entry = 0; entry < entries.count; entry++) {
      const region = regions.get(entries.rule(entry)) ?? [];
      region.push({ entries, entry });
      regions.set(entries.rule(entry), region);
    }
  }
  return [...regions.values()];
}

/** Every header of the families whose addresses the rules name, or of IPv4 if they name none. */
export function wholeSpace(tables: readonly Entries[]): Region {
  const named = tables.filter(namesAddresses).map(({ family }) => family);
  return (named.length > 0 ? named : [K.IPV4]).map((family) => ({ entries: wildcard(tables[family]), entry: 0 }));
}

function wildcard({ family, columns }: Entries): Entries {
  const entries = new Entries(family, 1, columns);
  for (let range = 0; range < entries.ranges; range++) entries.rows[2 * range + 1] = entries.largest(range);
  return entries;
}

/** All UDP to one address and port, drawn from a rule that names both if there is one, or else from one that names most. */
export function victimOf(rules: readonly Region[], random: Random): Region {
  const named = ([{ entries, entry }]: Region): number =>
    Number(entries.tests(entry, K.DADDR)) + Number(entries.tests(entry, K.DPORT));
  const most = rules.reduce((best, rule) => Math.max(best, named(rule)), 0);
  const naming = rules.filter((rule) => named(rule) === most);
  const [{ entries: own, entry }] = naming[random.below(naming.length)];
  const entries = wildcard(own);
  for (const field of [...K.DADDR_WORDS, K.DPORT].filter((each) => each < entries.fields)) {
    entries.rows.fill(random.between(own.low(entry, field), own.high(entry, field)), 2 * field, 2 * field + 2);
  }
  entries.rows.fill(UDP, 2 * K.PROTOCOL, 2 * K.PROTOCOL + 2);
  return [{ entries, entry: 0 }];
}

function namesAddresses(entries: Entries): boolean {
  const fields = ADDRESS_FIELDS.filter((field) => field < entries.fields);
  for (let entry = 0; entry < entries.count; entry++) {
    if (fields.some((field) => entries.high(entry, field) - entries.low(entry, field) < 0xffff_ffff)) return true;
  }
  return false;
}

/** The key is what its frame parses to. The frame has no VLAN tag, even if the rule asks for one. */
export function drawPoint(regions: readonly Region[], random: Random, corner: boolean): Point {
  const key = K.createKey();
  const region = regions[random.below(regions.length)];
  const { entries, entry } = region[random.below(region.length)];
  for (let field = 0; field < entries.fields; field++) {
    const [low, high] = [entries.low(entry, field), entries.high(entry, field)];
    key[field] = corner ? low + random.below(2) * (high - low) : random.between(low, high);
  }
  const protocol = key[K.PROTOCOL];
  const pattern = entries.flags(entry);
  if (protocol === TCP) key[K.TCP_FLAGS] = ((random.uint32() & ~(pattern >> 8)) | pattern) & 0xff;
  if (entries.family === K.IPV6 && isIpv6ExtensionHeader(protocol)) key[K.PROTOCOL] = SUBSTITUTE_PROTOCOL;
  key[K.TRANSPORT] = K.BOTH_PORTS;
  key[K.VLAN] = 0;
  key[K.FAMILY] = entries.family;
  const rule = entries.rule(entry);
  return entries.columns.length > 0 ? { ...aim(entries, entry, key, random, corner), rule } : { key, rule };
}
