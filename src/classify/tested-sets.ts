/** Large sets of addresses are tested, not multiplied out with a rule's other conditions. Each becomes a column. */
import { columnsOf } from '../compile/columns.js';
import { entriesOfMatch } from '../compile/expand.js';
import type { Column } from '../packet/columns.js';
import type { PlanField } from '../packet/fields.js';
import { FAMILIES } from '../packet/packet.js';
import { only } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';
import type { Match, RuleSet } from '../rules/model.js';
import { MAX_COLUMNS } from '../text/limits.js';
import { type AddressMap, buildAddressMap, type ValuedRange } from './address-map.js';
import { suitsAddressSet } from './index/condense.js';

/** A set is tested if that saves this many entries. The index is faster than a test while it stays this small. */
const LEAST_SAVING = 20_000;
const FEWEST_RANGES = 8;
const FIELDS = ['saddr', 'daddr'] as const;

interface Candidate {
  readonly field: (typeof FIELDS)[number];
  readonly family: number;
  readonly ranges: RangeSet;
  /** The matches that have it, each as often as it occurs. */
  readonly users: Match[];
}

export interface TestedSets {
  readonly ruleSet: RuleSet;
  readonly sets: ReadonlyMap<PlanField, AddressMap>;
}

/** With `hashing`, a set that the index can hold as a perfect hash table is left for that. */
export function testSets(ruleSet: RuleSet, hashing: boolean): TestedSets {
  const sets = new Map<PlanField, AddressMap>();
  const candidates = new Set(findCandidates(ruleSet));
  if (candidates.size === 0) return { ruleSet, sets };
  const columns = columnsOf(ruleSet);
  const replaced = new Map<Match, Match>();
  const saving = ({ field, family, ranges, users }: Candidate): number => {
    const factors = users.map((user) => sizeWithout(replaced.get(user) ?? user, field, family, columns));
    if (hashing && users.length === 1 && suitsAddressSet(ranges, factors[0])) return 0;
    return factors.reduce((sum, factor) => sum + factor * (ranges.length - 1), 0);
  };
  // Testing one set can only lessen what another saves.
  const bySaving = [...candidates].map((each) => [each, saving(each)] as const).sort((a, b) => b[1] - a[1]);
  for (const [candidate, most] of bySaving) {
    if (most < LEAST_SAVING || columns.length + sets.size >= MAX_COLUMNS) break;
    if (saving(candidate) < LEAST_SAVING) continue;
    const { field, family, ranges, users } = candidate;
    const name: PlanField = `set:${sets.size}`;
    const members = ranges.map(([low, high]): ValuedRange => [low, high, 1]);
    sets.set(name, buildAddressMap(members, family, field === 'daddr') as AddressMap);
    for (const user of users) {
      const match = replaced.get(user) ?? user;
      replaced.set(user, { ...match, [field]: undefined, extra: { ...match.extra, [name]: only(1n) } });
    }
  }
  if (sets.size === 0) return { ruleSet, sets };
  const rules = ruleSet.rules.map((rule) =>
    rule.matches.some((match) => replaced.has(match))
      ? { ...rule, matches: rule.matches.map((match) => replaced.get(match) ?? match) }
      : rule,
  );
  return { ruleSet: { ...ruleSet, rules }, sets };
}

/** A set that is tested already has no column here, and counts as one entry. */
function sizeWithout(match: Match, field: Candidate['field'], family: number, columns: readonly Column[]): number {
  const extra = Object.entries(match.extra ?? {}).filter(([name]) => !name.startsWith('set:'));
  return entriesOfMatch({ ...match, [field]: undefined, extra: Object.fromEntries(extra) }, family, columns);
}

/** Equal sets are one candidate, even if they are different arrays. */
function findCandidates({ rules, families }: RuleSet): Candidate[] {
  const alike = new Map<string, Candidate[]>();
  for (const { matches } of rules) {
    for (const match of matches) {
      for (const field of FIELDS) {
        const ranges = match[field];
        if (!ranges || ranges.length < FEWEST_RANGES || !families.includes(match.families[0])) continue;
        const family = FAMILIES.indexOf(match.families[0]);
        const name = [field, family, ranges.length, ranges[0], ranges[ranges.length >> 1], ranges.at(-1)].join();
        const known = alike.get(name) ?? [];
        const same = known.slice(-FEWEST_RANGES).find((each) => sameRanges(each.ranges, ranges));
        if (same) same.users.push(match);
        else known.push({ field, family, ranges, users: [match] });
        alike.set(name, known);
      }
    }
  }
  return [...alike.values()].flat();
}

function sameRanges(a: RangeSet, b: RangeSet): boolean {
  return a === b || a.every(([low, high], index) => low === b[index][0] && high === b[index][1]);
}
