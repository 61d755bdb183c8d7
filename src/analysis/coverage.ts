/** What a prefilter buys: for each kind of unsolicited traffic, whether it ends in XDP, and which line says so. */
import { Algebra } from '../compile/packet-sets.js';
import type { IpFamily } from '../packet/address.js';
import type { Verdict } from '../packet/packet.js';
import { inOrder, verdictOfList } from '../rules/lists-as-rules.js';
import type { Match, Rule, RuleSet } from '../rules/model.js';
import { Budget, OutOfBudget } from './boxes.js';
import { type Host, KINDS, Traffic, type TrafficKind } from './coverage-kinds.js';
import { describePackets, holdsMost, withoutLooseConditions } from './coverage-words.js';

export interface CoverageRow {
  readonly kinds: readonly TrafficKind[];
  readonly families: readonly IpFamily[];
  /** The verdict on every such packet that none of the exceptions describes. */
  readonly verdict: Verdict;
  /** In words. They cover every packet that gets the other verdict, and may cover more. */
  readonly exceptions: readonly string[];
  /** The line that gives the verdict to most of them. `line` is null for the policy. */
  readonly file: string;
  readonly line: number | null;
  readonly text: string;
}

export interface Coverage {
  readonly rows: readonly CoverageRow[];
  /** False if the work was cut short. The verdicts still hold, but some exceptions may be void, or are not spelled out. */
  readonly complete: boolean;
}

export interface CoverageOptions extends Host {
  /** For each kind and family, in steps of `Algebra`. */
  readonly budget?: number;
}

const BUDGET = 200_000;
/** Past this many matches for one kind, only the verdicts of the rest are noted. */
const MOST_MATCHES = 500;

/** What a rule asks of one kind of traffic. */
interface Case {
  readonly rule: Pick<Rule, 'verdict' | 'file' | 'text'> & { readonly line: number | null };
  readonly conditions: Match;
}

/** A guarded program passes this whatever the rules say, since packet sockets read it. */
const DHCP: Case = {
  rule: { verdict: 'accept', line: null, text: 'DHCP' },
  conditions: { families: ['ipv4'], sport: [[67n, 68n]], dport: [[67n, 68n]] },
};

/** Apart from the budgeted work, this reads each rule once for each kind. */
export function coverage(ruleSet: RuleSet, options: CoverageOptions = {}): Coverage {
  let complete = true;
  const rows = (['ipv4', 'ipv6'] as const).flatMap((family) => {
    const own = KINDS.map((kind): CoverageRow => {
      const { rule, exceptions, exact } = judgeKind(ruleSet, new Traffic(kind, family, options), options.budget);
      const { verdict, file = ruleSet.file, text } = rule;
      // The rules of a followed firewall have their lines in the tools' listings. The firewall itself has none.
      const line = ruleSet.guarded === 'follow' && file === ruleSet.file ? null : rule.line;
      complete &&= exact;
      return { kinds: [kind], families: [family], verdict, exceptions, file, line, text };
    });
    return merged(own, 'kinds');
  });
  return { rows: merged(rows, 'families'), complete };
}

function judgeKind(
  ruleSet: RuleSet,
  traffic: Traffic,
  steps = BUDGET,
): { rule: Case['rule']; exceptions: string[]; exact: boolean } {
  const cases: Case[] = [];
  const omitted = new Set<Verdict>();
  for (const each of casesOf(ruleSet, traffic, omitted)) {
    const last = Object.keys(each.conditions).length === 1;
    if (cases.length < MOST_MATCHES || last) cases.push(each);
    else omitted.add(each.rule.verdict);
    if (last) break;
  }
  const budget = new Budget(steps);
  const reached = (index: number): Match[] => reachedPart(cases, index, traffic, budget);
  // The choice affects only the wording: either verdict is true, with its own exceptions.
  const { rule } =
    cases.find(({ conditions }, index) => holdsMost(conditions, traffic) && reached(index).length > 0) ?? cases[0];
  const opposite = cases.flatMap((each, index) =>
    each.rule.verdict === rule.verdict || each === DHCP ? [] : reached(index),
  );
  const exceptions = describePackets(opposite, traffic);
  if (cases[0] === DHCP && rule.verdict === 'drop') exceptions.push('DHCP');
  for (const list of inOrder(ruleSet.lists ?? [])) {
    const words = `sources on ${list.kind === 'allow' ? 'an allow' : 'a block'} list`;
    if (verdictOfList(list) !== rule.verdict && list[traffic.family].length > 0 && !exceptions.includes(words))
      exceptions.push(words);
  }
  if (omitted.has(rule.verdict === 'drop' ? 'accept' : 'drop')) exceptions.push('what further rules match');
  return { rule, exceptions, exact: exceptions.length === 0 || (omitted.size === 0 && !budget.spent) };
}

/** The packets of a case that no earlier case with the other verdict takes, or more than those if the budget is spent. */
function reachedPart(cases: readonly Case[], index: number, traffic: Traffic, budget: Budget): Match[] {
  const { rule, conditions } = cases[index];
  if (budget.spent) return [conditions];
  try {
    budget.spend(index >> 4);
    const earlier = cases
      .slice(0, index)
      .flatMap((each) => (each.rule.verdict === rule.verdict ? [] : each.conditions));
    if (earlier.length === 0) return [conditions];
    budget.spend((conditions.saddr?.length ?? 0) + (conditions.daddr?.length ?? 0));
    const pieces = new Algebra((steps) => budget.spend(steps)).subtract([traffic.within(conditions)], earlier);
    return pieces.flatMap((piece) => {
      const left = traffic.conditionsOf(piece);
      return left ? [withoutLooseConditions(left, conditions, traffic)] : [];
    });
  } catch (error) {
    if (error instanceof OutOfBudget) return [conditions];
    throw error;
  }
}

/** In the order in which a packet meets them. The last has no conditions. Once a verdict is `omitted`, its narrow matches are. */
function* casesOf(
  { families, rules, policy, guarded }: RuleSet,
  traffic: Traffic,
  omitted: ReadonlySet<Verdict>,
): Generator<Case> {
  const unwritten = (verdict: Verdict, text: string): Case => ({
    rule: { verdict, line: null, text },
    conditions: { families: [traffic.family] },
  });
  if (!families.includes(traffic.family)) {
    yield unwritten('accept', `no rules for ${traffic.family === 'ipv4' ? 'IPv4' : 'IPv6'}`);
  }
  if (guarded && traffic.kind === 'udp' && traffic.family === 'ipv4') yield DHCP;
  for (const rule of rules) {
    for (const match of rule.matches) {
      if (omitted.has(rule.verdict) && (match.saddr || match.daddr || match.dport)) continue;
      const conditions = traffic.conditionsOf(match);
      if (conditions) yield { rule, conditions };
    }
  }
  if (guarded && !traffic.onInputPath && policy === 'drop') yield unwritten('accept', 'NAT may translate it');
  yield unwritten(policy, `policy ${policy}`);
}

/** Joins the rows that differ in nothing but this list. */
function merged(rows: readonly CoverageRow[], list: 'kinds' | 'families'): CoverageRow[] {
  const joined = new Map<string, CoverageRow>();
  for (const row of rows) {
    const rest = JSON.stringify({ ...row, [list]: null });
    joined.set(rest, { ...row, [list]: [...(joined.get(rest)?.[list] ?? []), ...row[list]] });
  }
  return [...joined.values()];
}
