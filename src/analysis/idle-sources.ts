/** `findIdle` for rules that test only the source address, as a block list's do. With one field, it takes one sort. */
import { ADDRESS_BITS, type IpFamily } from '../packet/address.js';
import { largestValue, type Range } from '../packet/ranges.js';
import { testsOnlySource } from '../rules/listed.js';
import type { Rule, RuleSet } from '../rules/model.js';
import { Budget, OutOfBudget } from './boxes.js';
import { cutIntoIntervals } from './intervals.js';

export interface Idle {
  readonly kind: 'never-matches' | 'redundant' | 'undecided';
  /** The rules that take its packets now, or that would take them without it. 0 is the policy. */
  readonly by: readonly number[];
  /** Set if it is undecided whatever the budget. */
  readonly outOfReach?: boolean;
}

export function testsOnlySources({ matches, statements, continues, caveat }: Rule): boolean {
  return !statements && !continues && !caveat && matches.every(testsOnlySource);
}

/** The rules' ranges as runs of intervals. Those of IPv6 follow those of IPv4. */
class Runs {
  readonly intervals: number;
  private readonly bounds: Uint32Array;
  /** Rule n has the runs from `ends[n - 1]` up to `ends[n]`. */
  private readonly ends: Uint32Array;

  constructor({ rules, families }: RuleSet) {
    const ranges: Record<IpFamily, Range[]> = { ipv4: [], ipv6: [] };
    const runs: Record<IpFamily, number[]> = { ipv4: [], ipv6: [] };
    this.ends = new Uint32Array(rules.length + 1);
    let count = 0;
    rules.forEach(({ matches }, index) => {
      for (const match of matches) {
        const family = match.families[0];
        if (family === 'other' || !families.includes(family)) continue;
        for (const range of match.saddr ?? []) {
          ranges[family].push(range);
          runs[family].push(count++);
        }
      }
      this.ends[index + 1] = count;
    });
    this.bounds = new Uint32Array(2 * count);
    this.intervals = 0;
    for (const family of ['ipv4', 'ipv6'] as const) {
      const { count: intervals, bounds } = cutIntoIntervals(ranges[family], largestValue(ADDRESS_BITS[family]));
      for (let at = 0; at < bounds.length; at++)
        this.bounds[2 * runs[family][at >> 1] + (at & 1)] = this.intervals + bounds[at];
      this.intervals += intervals;
    }
  }

  /** Calls `visit` for each interval of the rule. */
  of(rule: number, budget: Budget, visit: (interval: number) => void): void {
    const { bounds, ends } = this;
    for (let run = 2 * ends[rule - 1]; run < 2 * ends[rule]; run += 2) {
      budget.spend(bounds[run + 1] - bounds[run]);
      for (let interval = bounds[run]; interval < bounds[run + 1]; interval++) visit(interval);
    }
  }

  /** Whether one run of `outer` holds all of the rule. Only a rule of one run is tried, so that this takes no time. */
  holds(outer: number, rule: number): boolean {
    const { bounds, ends } = this;
    if (ends[outer] - ends[outer - 1] !== 1 || ends[rule] - ends[rule - 1] !== 1) return false;
    const [a, b] = [2 * ends[outer - 1], 2 * ends[rule - 1]];
    return bounds[a] <= bounds[b] && bounds[a + 1] >= bounds[b + 1];
  }
}

/** The first `fixed` rules are not examined. */
export function findIdleSources(ruleSet: RuleSet, steps: number, fixed: number): Map<number, Idle> {
  const { rules, policy, approximate } = ruleSet;
  const runs = new Runs(ruleSet);
  const budget = new Budget(steps);
  const idle = new Map<number, Idle>();
  const named = (numbers: readonly number[]): number[] =>
    [...new Set(numbers)].sort((a, b) => (a || rules.length + 1) - (b || rules.length + 1));
  /** For each interval: the rule that decides it, and the first rule after the one under examination that holds it. */
  const [first, next] = [new Uint32Array(runs.intervals), new Uint32Array(runs.intervals)];
  let rule = 0;
  let isNeeded = false;
  let others: number[] = [];
  const note = (other: number): void => {
    if (others[others.length - 1] !== other) others.push(other);
  };
  const take = (interval: number): void => {
    first[interval] ||= rule;
    if (first[interval] === rule) isNeeded = true;
    else note(first[interval]);
  };
  const yieldUp = (interval: number): void => {
    if (first[interval] !== rule) return;
    if ((next[interval] ? rules[next[interval] - 1].verdict : policy) !== rules[rule - 1].verdict) isNeeded = true;
    else note(next[interval]);
  };
  const keep = (interval: number): void => {
    next[interval] = rule;
  };
  const needs = (visit: (interval: number) => void): boolean => {
    isNeeded = false;
    if (others.length > 0) others = [];
    runs.of(rule, budget, visit);
    return isNeeded;
  };
  let unsettled = rules.length;
  try {
    for (rule = 1; rule <= rules.length; rule++) {
      if (needs(take) || rule <= fixed) continue;
      const by = named(others);
      const alone = by.find((other) => runs.holds(other, rule));
      idle.set(rule, { kind: 'never-matches', by: alone ? [alone] : by });
    }
    for (rule = approximate ? 0 : rules.length; rule > fixed; unsettled = --rule) {
      if (idle.has(rule)) continue;
      if (rules[rule - 1].log || needs(yieldUp)) runs.of(rule, budget, keep);
      else idle.set(rule, { kind: 'redundant', by: named(others) });
    }
  } catch (error) {
    if (!(error instanceof OutOfBudget)) throw error;
    for (rule = fixed + 1; rule <= unsettled; rule++)
      if (!idle.has(rule)) idle.set(rule, { kind: 'undecided', by: [] });
  }
  return idle;
}
