/**
 * Moves large address lists out of the rules into address sets. The rules' other conditions remain as a few entries.
 */
import type { Entries } from '../../compile/entries.js';
import { countEntries, expandRules } from '../../compile/expand.js';
import { IPV6 } from '../../packet/key.js';
import { FAMILIES } from '../../packet/packet.js';
import type { Range, RangeSet } from '../../packet/ranges.js';
import type { Match, RuleSet } from '../../rules/model.js';
import { swapBytes } from '../hash.js';
import { type AddressSet, buildAddressSet } from './address-set.js';

/** With fewer ranges than this, the ordinary index fits in the processor's cache. */
const FEWEST_RANGES = 8192;
/** Every packet is looked up in every set, so sets are used only if they are few and hold most of the entries. */
const [MOST_SETS, LEAST_SHARE] = [4, 0.75];
const MOST_GUARDED = 8;
/** The reader merges adjacent addresses into ranges. A range of up to this many prefixes is split up again. */
const LONGEST_RUN = 16n;
const MOST_MEMBERS = 1_900_000;
const SAMPLE = 256;
const LEAST_UNIFORM = 0.9;

/** Entries that match only the keys in a set. */
export interface Guarded {
  readonly set: AddressSet;
  readonly entries: Int32Array;
}

interface Candidate {
  readonly rule: number;
  readonly match: Match;
  readonly field: 'saddr' | 'daddr';
  readonly ranges: RangeSet;
  /** How many entries each address range expands to. */
  readonly factor: number;
}

/** For each family: its entries, and those of them that are guarded. `counts` are those of `countEntries`. */
export function condense(ruleSet: RuleSet, counts: readonly number[]): { entries: Entries; guarded: Guarded[] }[] {
  const rules = [...ruleSet.rules];
  const found = counts.map((total, family) =>
    choose(ruleSet, family, total).flatMap((candidate) => {
      const { rule, match, field, ranges } = candidate;
      const { set, rest } = extract(ranges, family === IPV6 ? 4 : 1, field === 'daddr');
      if (!set) return [];
      const guard = { ...match, [field]: undefined };
      const others = rules[rule].matches.map((each) => (each === match ? { ...match, [field]: rest } : each));
      rules[rule] = { ...rules[rule], matches: [...others, guard] };
      return { ...candidate, set, guard };
    }),
  );
  return expandRules({ ...ruleSet, rules }).map((entries, family) => ({
    entries,
    guarded: found[family].map(({ rule, set, guard, factor }) => {
      const { matches } = rules[rule];
      const first = entries.firstOf(rule + 1) + sizeOf(ruleSet, matches.slice(0, matches.indexOf(guard)), family);
      return { set, entries: new Int32Array(factor).map((_, index) => first + index) };
    }),
  }));
}

function sizeOf(ruleSet: RuleSet, matches: readonly Match[], family: number): number {
  return countEntries({ ...ruleSet, rules: [{ line: 0, text: '', verdict: 'drop', matches }] })[family];
}

function choose(ruleSet: RuleSet, family: number, total: number): Candidate[] {
  const candidates: Candidate[] = [];
  ruleSet.rules.forEach(({ matches }, rule) => {
    for (const match of new Set(matches)) {
      const field = (match.daddr?.length ?? 0) > (match.saddr?.length ?? 0) ? 'daddr' : 'saddr';
      const ranges = match[field];
      if (!ranges || ranges.length < FEWEST_RANGES || !match.families.includes(FAMILIES[family])) continue;
      const factor = sizeOf(ruleSet, [{ ...match, [field]: undefined }], family);
      if (factor > 0 && factor <= MOST_GUARDED) candidates.push({ rule, match, field, ranges, factor });
    }
  });
  const weight = ({ ranges, factor }: Candidate): number => ranges.length * factor;
  const chosen = candidates.sort((a, b) => weight(b) - weight(a)).slice(0, MOST_SETS);
  return chosen.reduce((sum, each) => sum + weight(each), 0) >= LEAST_SHARE * total ? chosen : [];
}

/** Splits ranges into an address set, for the most common prefix length, and the remaining ranges. */
function extract(ranges: RangeSet, parts: number, destination: boolean): { set?: AddressSet; rest: RangeSet } {
  const { width } = commonestWidth(ranges);
  const host = width - 1n;
  const words: number[] = [];
  const rest: Range[] = [];
  const append = (target: number[], address: bigint): void => {
    for (let part = parts - 1; part > 0; part--) target.push(wireWord(address >> BigInt(32 * part)));
    target.push(wireWord(address));
  };
  for (const range of ranges) {
    const [low, high] = range;
    const whole = (low & host) === 0n && (high & host) === host && high - low < LONGEST_RUN * width;
    if (!whole || words.length / parts > MOST_MEMBERS - Number(LONGEST_RUN)) rest.push(range);
    else for (let address = low; address <= high; address += width) append(words, address);
  }
  if (2 * rest.length > ranges.length) return { rest: ranges };
  const mask: number[] = [];
  append(mask, ~host);
  return { set: buildAddressSet(Int32Array.from(words), Int32Array.from(mask), destination), rest };
}

function wireWord(address: bigint): number {
  return swapBytes(Number(BigInt.asIntN(32, address)));
}

/** Whether nearly all these ranges would go into an address set, if each expands to `factor` entries. */
export function suitsAddressSet(ranges: RangeSet, factor: number): boolean {
  return ranges.length >= FEWEST_RANGES && factor <= MOST_GUARDED && commonestWidth(ranges).share >= LEAST_UNIFORM;
}

/** How many addresses the commonest prefix holds, and the share of the ranges that are such a prefix. */
function commonestWidth(ranges: RangeSet): { width: bigint; share: number } {
  const votes = new Map([[1n, 0]]);
  for (let draw = 0; draw < SAMPLE; draw++) {
    const [low, high] = ranges[Math.floor((draw * ranges.length) / SAMPLE)];
    const width = high - low + 1n;
    if ((width & (width - 1n)) === 0n) votes.set(width, (votes.get(width) ?? 0) + 1);
  }
  const [width, count] = [...votes].reduce((best, vote) => (vote[1] > best[1] ? vote : best));
  return { width, share: count / SAMPLE };
}
