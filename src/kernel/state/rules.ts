/** The rules themselves, so that a change needs neither their file nor a controller. */
import { deflateSync, inflateSync } from 'node:zlib';
import { applyEdit, type Edit } from '../../rules/edit.js';
import {
  type Description,
  decodeRule,
  describeRule,
  type EncodedMatch,
  type EncodedRule,
  encodeMatches,
  encodeRule,
} from '../../rules/encode.js';
import { parseRulesJson } from '../../rules/json.js';
import { decodeListed, encodeListed, type ListedRanges, type ListedTexts } from '../../rules/listed.js';
import type { Rule } from '../../rules/model.js';

/**
 * Successive programs share one map of rules and record the edits since, so that an edit need not rewrite every rule.
 */
export interface StoredRules {
  readonly map: number;
  readonly edits: readonly Edit<EncodedRule>[];
}

const LONGEST_JOURNAL = 32_768;

/** Appends an edit. Returns undefined when the whole map of rules should be rewritten instead. */
export function noteEdit({ map, edits }: StoredRules, { at, rule }: Edit): StoredRules | undefined {
  const longer = [...edits, { at, rule: rule && encodeRule(rule) }];
  return JSON.stringify(longer).length <= LONGEST_JOURNAL ? { map, edits: longer } : undefined;
}

/**
 * The format: the descriptions' length, the descriptions, the matches. Both are deflated JSON; `status` reads the
 * first. Each is an array with an item for each rule, or from layout version 2 on, for a block list, an object.
 */
export function packRules(rules: readonly Rule[], version: 1 | 2): Buffer {
  const listed = version > 1 ? encodeListed(rules) : undefined;
  const parts = listed
    ? [{ ...listed, ranges: undefined }, { ranges: listed.ranges }]
    : [rules.map(describeRule), rules.map((rule) => encodeMatches(rule.matches))];
  const [descriptions, matches] = parts.map((part) => deflateSync(JSON.stringify(part), { level: 1 }));
  return Buffer.concat([new Uint8Array(Uint32Array.of(descriptions.length).buffer), descriptions, matches]);
}

export function unpackDescriptions(bytes: Buffer, { edits }: StoredRules): Description[] {
  const stored = descriptionsIn(bytes);
  return replay(Array.isArray(stored) ? stored : decodeListed(stored).map(describeRule), edits, describeRule);
}

export function unpackRules(bytes: Buffer, { edits }: StoredRules): Rule[] {
  const [stored, rest] = [descriptionsIn(bytes), bytes.subarray(4 + bytes.readUInt32LE())];
  if (!Array.isArray(stored))
    return replay(decodeListed({ ...stored, ...unpack<ListedRanges>(rest) }), edits, decodeRule);
  const matches = unpack<EncodedMatch[][]>(rest);
  const rules = stored.map((description, index) => decodeRule({ ...description, matches: matches[index] }));
  return replay(rules, edits, decodeRule);
}

function descriptionsIn(bytes: Buffer): Description[] | ListedTexts {
  return unpack(bytes.subarray(4, 4 + bytes.readUInt32LE()));
}

function unpack<Parsed>(bytes: Buffer): Parsed {
  return parseRulesJson(inflateSync(bytes));
}

function replay<Item>(rules: Item[], edits: StoredRules['edits'], decode: (rule: EncodedRule) => Item): Item[] {
  return edits.reduce((all, { at, rule }) => applyEdit(all, { at, rule: rule && decode(rule) }), rules);
}
