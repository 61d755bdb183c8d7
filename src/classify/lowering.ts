/**
 * Rules as the lists hold them. Three things do not become plain entries:
 * - The many rules of a block list, which test only the source address, go into one map from address to rule.
 * - A large set of addresses becomes a column that says whether the packet's address is in it.
 * - A rule with statements may let a packet go on. The n-th such rule also demands that the column `passed` is below n.
 *   To resume the search behind it, the packet is classified again with `passed` set to n. So every classifier, in any
 *   order, finds the next match in the file.
 */
import { columnsOf } from '../compile/columns.js';
import { SourceError } from '../errors.js';
import type { PlanField } from '../packet/fields.js';
import { createKey, FAMILY, IPV6, type Key } from '../packet/key.js';
import { IP } from '../packet/protocols.js';
import { testsOnlySource } from '../rules/listed.js';
import type { Match, Rule, RuleSet } from '../rules/model.js';
import { MAX_STATEFUL_RULES, overLimit } from '../text/limits.js';
import { type AddressMap, addressMapBytes, buildAddressMap, findAddress, type ValuedRange } from './address-map.js';
import { suitsAddressSet } from './index/condense.js';
import { testSets } from './tested-sets.js';

/** With fewer ranges than this, the index holds a block list as well as a map does. */
const FEWEST_LISTED = 1024;

export class Lowering {
  /** Every rule keeps its number. */
  readonly ruleSet: RuleSet;
  /** For each IP family: the first rule that a source address matches, among those that have no entries. */
  readonly sourceRules: readonly (AddressMap | undefined)[];
  readonly sets: ReadonlyMap<PlanField, AddressMap>;
  /** Whether the entries are simply the rules multiplied out. */
  readonly plain: boolean;
  /** The plan's own columns, which end its keys. `passed` has no set. */
  private readonly own: readonly (AddressMap | undefined)[] = [];
  private readonly key: Key = createKey();

  /** `indexed` is set for `mrf-indexed`. */
  constructor(given: RuleSet, indexed: boolean) {
    const resumable = makeResumable(given);
    const listed = indexed ? takeSourceRules(resumable) : { ruleSet: resumable, maps: [] };
    const { ruleSet, sets } = testSets(listed.ruleSet, indexed);
    [this.ruleSet, this.sets, this.sourceRules] = [ruleSet, sets, listed.maps];
    this.plain = ruleSet === given;
    if (resumable === given && sets.size === 0) return;
    const columns = columnsOf(ruleSet);
    this.own = columns.slice(columnsOf(given).length).map(({ field }) => sets.get(field as PlanField));
    this.key = createKey(columns.length);
  }

  /** The key with the plan's own columns added. It is valid until the next call. */
  extend(given: Key, passed: number): Key {
    const { own, key } = this;
    if (own.length === 0) return given;
    const first = key.length - own.length;
    for (let at = 0; at < first; at++) key[at] = given[at];
    for (let index = 0; index < own.length; index++) {
      const set = own[index];
      key[first + index] = set ? Number(set.parts > 1 === (key[FAMILY] === IPV6)) && findAddress(set, key) : passed;
    }
    return key;
  }

  get memoryBytes(): number {
    const maps = [...this.sourceRules, ...this.sets.values()];
    return maps.reduce((sum, map) => sum + (map ? addressMapBytes(map) : 0), 0);
  }
}

function makeResumable(ruleSet: RuleSet): RuleSet {
  if (!ruleSet.rules.some(({ statements }) => statements)) return ruleSet;
  let count = 0;
  const rules = ruleSet.rules.map((rule): Rule => {
    if (!rule.statements) return rule;
    const place = { file: rule.file ?? ruleSet.file, line: rule.line, column: 1 };
    if (ruleSet.guarded) {
      throw new SourceError(place, "a prefilter leaves limits and dynamic sets to the kernel's firewall", rule.text);
    }
    if (count === MAX_STATEFUL_RULES) {
      throw new SourceError(place, overLimit(MAX_STATEFUL_RULES, 'rules with limits or dynamic sets'), rule.text);
    }
    const passed = [[0n, BigInt(count++)]] as const;
    return { ...rule, matches: rule.matches.map((match) => ({ ...match, extra: { ...match.extra, passed } })) };
  });
  return { ...ruleSet, rules };
}

const NO_MATCHES: readonly Match[] = [];

function takeSourceRules(ruleSet: RuleSet): { ruleSet: RuleSet; maps: (AddressMap | undefined)[] } {
  const ranges = IP.map((): ValuedRange[] => []);
  const taken: number[] = [];
  ruleSet.rules.forEach(({ matches }, index) => {
    if (matches.length === 0 || !matches.every(suitsMap)) return;
    taken.push(index);
    for (const { families, saddr = [] } of matches) {
      if (!ruleSet.families.includes(families[0])) continue;
      for (const [low, high] of saddr) ranges[IP.indexOf(families[0])].push([low, high, index + 1]);
    }
  });
  if (ranges[0].length + ranges[1].length < FEWEST_LISTED) return { ruleSet, maps: [] };
  const rules = [...ruleSet.rules];
  // Only the matches of these rules are read, so one object stands for them all.
  const empty = { ...rules[taken[0]], matches: NO_MATCHES };
  for (const index of taken) rules[index] = empty;
  return { ruleSet: { ...ruleSet, rules }, maps: ranges.map((each, family) => buildAddressMap(each, family)) };
}

function suitsMap(match: Match): boolean {
  return testsOnlySource(match) && !suitsAddressSet(match.saddr ?? [], 1);
}
