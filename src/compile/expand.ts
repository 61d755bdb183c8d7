import { SourceError } from '../errors.js';
import type { Column } from '../packet/columns.js';
import { extraEntries } from '../packet/fields.js';
import * as key from '../packet/key.js';
import { FAMILIES } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import { leastTransport, mostTransport } from '../rules/match.js';
import type { Match, RuleSet } from '../rules/model.js';
import { MAX_ENTRIES } from '../text/limits.js';
import { columnsOf } from './columns.js';
import { Entries } from './entries.js';

const WORD = 0xffff_ffff;

/** The alternatives for one condition. Each is a run of values for the given cells of a row. */
interface Choice {
  readonly cells: readonly number[];
  readonly count: number;
  readonly values: () => readonly number[];
}

/** Multiplies every rule's sets out, into one table for each family. `columns` may have more than the rules test. */
export function expandRules(ruleSet: RuleSet, columns: readonly Column[] = columnsOf(ruleSet)): Entries[] {
  const tables = countEntries(ruleSet).map((count, family) => new Entries(family, count, columns));
  for (const entries of tables) {
    const wildcard = new Uint32Array(entries.stride);
    for (let range = 0; range < entries.ranges; range++) wildcard[2 * range + 1] = entries.largest(range);
    let next = 0;
    ruleSet.rules.forEach((rule, index) => {
      wildcard[entries.stride - 1] = index + 1;
      for (const match of rule.matches) {
        if (applies(ruleSet, match, entries.family)) next = writeProduct(entries, next, wildcard, match);
      }
    });
  }
  return tables;
}

function applies(ruleSet: RuleSet, match: Match, family: number): boolean {
  return match.families.includes(FAMILIES[family]) && ruleSet.families.includes(FAMILIES[family]);
}

/** Counts first, so that too large a product is refused before any memory is spent on it. */
export function countEntries(ruleSet: RuleSet): number[] {
  const counts = [0, 0, 0];
  const columns = columnsOf(ruleSet);
  let largest = { size: 0, rule: ruleSet.rules[0] };
  for (const rule of ruleSet.rules) {
    let size = 0;
    for (const match of rule.matches) {
      for (let family = 0; family < counts.length; family++) {
        if (!applies(ruleSet, match, family)) continue;
        const product = entriesOfMatch(match, family, columns);
        counts[family] += product;
        size += product;
      }
    }
    if (size > largest.size) largest = { size, rule };
  }
  const total = Math.max(counts[0] + counts[1] + counts[2], ruleSet.rules.length);
  if (total > MAX_ENTRIES) {
    const [all, limit, most] = [total, MAX_ENTRIES, largest.size].map((count) => count.toLocaleString('en-US'));
    const reason = `the rules expand to ${all} entries, above the limit of ${limit}; this one expands most, to ${most}`;
    throw new SourceError(
      { file: largest.rule.file ?? ruleSet.file, line: largest.rule.line, column: 1 },
      reason,
      largest.rule.text,
    );
  }
  return counts;
}

/** How many entries a match becomes in one family. `columns` are those of its rule set. */
export function entriesOfMatch(match: Match, family: number, columns: readonly Column[]): number {
  return productSize(choices(match, family, columns));
}

function productSize(all: readonly Choice[]): number {
  return all.reduce((product, choice) => product * choice.count, 1);
}

function writeProduct(entries: Entries, first: number, wildcard: Uint32Array, match: Match): number {
  const { rows, stride } = entries;
  const all = choices(match, entries.family, entries.columns);
  const size = productSize(all);
  if (size === 0) return first;
  for (let row = 0; row < size; row++) rows.set(wildcard, (first + row) * stride);
  let period = size;
  for (const choice of all) {
    const { cells, count } = choice;
    const values = choice.values();
    period /= count;
    for (let row = 0; row < size; row++) {
      const from = (Math.floor(row / period) % count) * cells.length;
      for (let i = 0; i < cells.length; i++) rows[(first + row) * stride + cells[i]] = values[from + i];
    }
  }
  return first + size;
}

function choices(match: Match, family: number, columns: readonly Column[]): Choice[] {
  const all: Choice[] = [];
  const wide = family === key.IPV6;
  if (match.saddr) all.push(wide ? wideRanges(key.SADDR_WORDS, match.saddr) : ranges(key.SADDR, match.saddr));
  if (match.daddr) all.push(wide ? wideRanges(key.DADDR_WORDS, match.daddr) : ranges(key.DADDR, match.daddr));
  if (match.protocol) all.push(ranges(key.PROTOCOL, match.protocol));
  if (match.sport) all.push(ranges(key.SPORT, match.sport));
  if (match.dport) all.push(ranges(key.DPORT, match.dport));
  if (match.vlan) all.push(ranges(key.VLAN, match.vlan, 1));
  const fields = wide ? key.IPV6_FIELDS : key.IPV4_FIELDS;
  for (const [field, set] of extraEntries(match.extra)) {
    const own = columns.flatMap((column, index) => (column.field === field ? fields + index : []));
    all.push(own.length === 1 ? ranges(own[0], set) : wideRanges(own, set));
  }
  const { tcpFlags } = match;
  if (tcpFlags) {
    const cells = [2 * (fields + columns.length)];
    all.push({ cells, count: tcpFlags.length, values: () => tcpFlags.map(({ value, mask }) => value | (mask << 8)) });
  }
  const low = leastTransport(match);
  const high = mostTransport(match);
  all.push({ cells: rangeCells(key.TRANSPORT), count: low <= high ? 1 : 0, values: () => [low, high] });
  return all;
}

function rangeCells(field: number): number[] {
  return [2 * field, 2 * field + 1];
}

function ranges(field: number, set: RangeSet, bias = 0): Choice {
  const values = (): number[] => {
    const ends: number[] = [];
    for (const [low, high] of set) ends.push(Number(low) + bias, Number(high) + bias);
    return ends;
  };
  return { cells: rangeCells(field), count: set.length, values };
}

/** A range of 128-bit values is at most 7 boxes of four 32-bit ranges each. A prefix is one. */
function wideRanges(fields: readonly number[], set: RangeSet): Choice {
  const boxes: number[] = [];
  for (const [low, high] of set)
    splitIntoBoxes(toWords(low, fields.length), toWords(high, fields.length), WORD, [], boxes);
  return { cells: fields.flatMap(rangeCells), count: boxes.length / (2 * fields.length), values: () => boxes };
}

function toWords(value: bigint, count: number): number[] {
  return [96n, 64n, 32n, 0n].slice(-count).map((shift) => Number(BigInt.asUintN(32, value >> shift)));
}

/** Splits a range of numbers, given by their digits of 0 to `most`. Each box adds a low and a high end for each digit. */
export function splitIntoBoxes(
  low: readonly number[],
  high: readonly number[],
  most: number,
  fixed: number[],
  boxes: number[],
): void {
  if (low.length === 0) {
    boxes.push(...fixed);
    return;
  }
  const [lowRest, highRest] = [low.slice(1), high.slice(1)];
  const [zeros, ones] = [lowRest.map(() => 0), lowRest.map(() => most)];
  let [from, to] = [low[0], high[0]];
  if (from === to) {
    splitIntoBoxes(lowRest, highRest, most, [...fixed, from, to], boxes);
    return;
  }
  if (lowRest.some((digit) => digit !== 0)) splitIntoBoxes(lowRest, ones, most, [...fixed, from, from++], boxes);
  if (highRest.some((digit) => digit !== most)) splitIntoBoxes(zeros, highRest, most, [...fixed, to, to--], boxes);
  if (from <= to) splitIntoBoxes(zeros, ones, most, [...fixed, from, to], boxes);
}
