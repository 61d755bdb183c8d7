/** What is wrong with a rule set, or may be. */
import { columnsOf } from '../compile/columns.js';
import { type DagStatistics, dagStatistics, MAX_DAG_ENTRIES } from '../compile/dag.js';
import { entriesOfMatch, expandRules } from '../compile/expand.js';
import { FAMILIES, type Packet } from '../packet/packet.js';
import { ICMP, ICMPV6 } from '../packet/protocols.js';
import { listsAsRules } from '../rules/lists-as-rules.js';
import { alwaysHasPorts } from '../rules/match.js';
import type { RuleSet } from '../rules/model.js';
import { judge } from '../rules/scan.js';
import { OUT_OF_REACH } from './boxes.js';
import { type AnalysisOptions, budgetOf } from './diff.js';
import { type Decision, decisionAmongLists, decisionOf, decisionOfList } from './explain.js';
import { findIdle, type Idle } from './idle.js';
import { findRisks, type Risk, riskInWords } from './lock-out.js';
import { ARP, DHCP, NEIGHBOUR_DISCOVERY, PATH_MTU } from './needs.js';
import { findPrivateRanges } from './private-ranges.js';

export interface Finding extends Decision {
  readonly kind: Idle['kind'] | 'lock-out' | 'private-range';
  /** An `error` is surely a mistake. */
  readonly severity: 'error' | 'warning';
  readonly message: string;
  /** The rules that cover this one, or that would take over from it. 0 is the policy. */
  readonly by: readonly number[];
  /** The files of the lists that take packets of a rule that never matches. Absent if none. */
  readonly byLists?: readonly string[];
}

export interface Check {
  readonly rules: number;
  /** With every set multiplied out. A classifier tests a large set instead, and so holds fewer. */
  readonly entries: number;
  readonly findings: readonly Finding[];
  /** The dependencies between the entries. Null if a family has too many entries. */
  readonly dag: DagStatistics | null;
}

const MOST_NAMED = 8;
const MOST_SAMPLES = 64;

/** Measuring the DAG compares all pairs. It says little about addresses from lists and sets, so those get less time. */
const MOST_LISTED_IN_DAG = 4096;
const ENTRIES_OF_A_RULE = 16;

export function check(ruleSet: RuleSet, options: AnalysisOptions = {}): Check {
  const { rules, lists = [], blockList } = ruleSet;
  const idle = findIdle(listsAsRules(ruleSet), budgetOf(options), lists.length);
  const counts = countMultiplied(ruleSet);
  const entries = counts.reduce((sum, count) => sum + count);
  const most = blockList || entries > ENTRIES_OF_A_RULE * rules.length ? MOST_LISTED_IN_DAG : MAX_DAG_ENTRIES;
  return {
    rules: rules.length,
    entries,
    findings: [...idleFindings(ruleSet, idle), ...lockOutFindings(ruleSet), ...privateFindings(ruleSet)],
    dag: counts.every((count) => count <= most) ? dagStatistics(expandRules(ruleSet)) : null,
  };
}

/** For each family. */
function countMultiplied(ruleSet: RuleSet): number[] {
  const columns = columnsOf(ruleSet);
  const counts = FAMILIES.map(() => 0);
  for (const { matches } of ruleSet.rules) {
    for (const match of matches) {
      for (const name of match.families) {
        const family = FAMILIES.indexOf(name);
        if (ruleSet.families.includes(name)) counts[family] += entriesOfMatch(match, family, columns);
      }
    }
  }
  return counts;
}

function lockOutFindings(ruleSet: RuleSet): Finding[] {
  // Rules that drop DHCP most often mean to. A list does it by accident.
  const needs = [ARP, ...NEIGHBOUR_DISCOVERY, ...PATH_MTU, ...DHCP];
  const found = findRisks(ruleSet, needs).filter(
    ({ need, list }) => !DHCP.includes(need) || (list ?? ruleSet.blockList),
  );
  const risks = [...found, ...fragmentRisks(ruleSet)];
  return risks.map((risk) => {
    const decision = risk.list ? decisionOfList(risk.list) : decisionOf(ruleSet, risk.rule);
    return { kind: 'lock-out', severity: 'warning', message: riskInWords(risk), ...decision, by: [] };
  });
}

function privateFindings(ruleSet: RuleSet): Finding[] {
  return findPrivateRanges(ruleSet).map(({ decision, networks }) => {
    const message = `the block list holds private addresses, in ${networks.join(', ')}. Neighbours there are cut off, and so is a DHCP or DNS server. Put the networks that you use on an --allow list`;
    return { kind: 'private-range', severity: 'warning', message, ...decision, by: [] };
  });
}

/** A line that became several rules is idle only if they all are. `idle` has the numbers of `listsAsRules`. */
function idleFindings(ruleSet: RuleSet, idle: ReadonlyMap<number, Idle>): Finding[] {
  const { rules, lists = [] } = ruleSet;
  const names = new Set([...idle.keys()].map((at) => rules[at - lists.length - 1]?.origin ?? at - lists.length));
  const lines = new Map<number, number[]>();
  rules.forEach(({ caveat, verdict, origin }, index) => {
    if (caveat === 'implied' || (caveat === 'approximate' && verdict === 'drop')) return;
    const name = origin ?? index + 1;
    if (names.has(name) && !lines.get(name)?.push(index + 1)) lines.set(name, [index + 1]);
  });
  return [...lines.values()].flatMap((own) => {
    const answers = own.flatMap((rule) => idle.get(lists.length + rule) ?? []);
    if (answers.length < own.length) return [];
    const kinds = ['undecided', 'redundant', 'never-matches'] as const;
    const kind = kinds.find((each) => answers.some((answer) => answer.kind === each)) ?? 'undecided';
    const others = [...new Set(answers.flatMap((answer) => answer.by))].map((at) => decisionAmongLists(ruleSet, at));
    const by = others.flatMap(({ rule, list }) => (list ? [] : rule));
    const byLists = others.flatMap(({ file, list }) => (list ? file : []));
    const partial = [...own, ...by].some(
      (rule) => rules[rule - 1]?.caveat !== undefined && rules[rule - 1].caveat !== 'implied',
    );
    // A list changes without the rules, so a rule that it covers today may be needed tomorrow.
    const sure = kind === 'never-matches' && !partial && byLists.length === 0;
    const decision = decisionOf(ruleSet, own[0]);
    const reason = answers.some(({ outOfReach }) => outOfReach) ? OUT_OF_REACH : 'the budget ran out';
    const state = kind === 'undecided' ? `is undecided: ${reason}` : describe(kind, others, decision, partial);
    const message = `rule ${own[0]} ${state}`;
    return [
      { kind, severity: sure ? 'error' : 'warning', message, ...decision, by, ...(byLists.length > 0 && { byLists }) },
    ];
  });
}

function describe(kind: Idle['kind'], others: readonly Decision[], own: Decision, partial: boolean): string {
  const places = [
    ...new Set(
      others.map(({ line, file, list }) =>
        list
          ? `the ${list} list ${file}`
          : line === null
            ? 'the policy'
            : file === own.file
              ? `line ${line}`
              : `${file}:${line}`,
      ),
    ),
  ];
  const named =
    places.slice(0, MOST_NAMED).join(', ') +
    (places.length > MOST_NAMED ? ` and ${places.length - MOST_NAMED} more` : '');
  if (kind === 'redundant') return `is redundant: without it, its packets get the same verdict from ${named}`;
  const never = partial ? 'never matches on this interface and path' : 'can never match';
  if (others.length === 0) return `${never}: no packet that gets here meets all its conditions`;
  const opposite =
    !own.continues && others.some(({ verdict }) => verdict !== own.verdict) ? ', with the opposite verdict' : '';
  return `${never}: it is shadowed by ${named}${places.length > 1 ? ' together' : ''}${opposite}`;
}

/** For the first rules that accept by port, tests whether a packet's later fragments are accepted with it. */
function fragmentRisks(ruleSet: RuleSet): Risk[] {
  const matches = ruleSet.rules
    .filter(({ verdict, continues }) => verdict === 'accept' && !continues)
    .flatMap((rule) => rule.matches);
  const byPort = matches.filter(
    ({ sport, dport, protocol }) =>
      (sport ?? dport) && !(alwaysHasPorts(protocol) && [ICMP, ICMPV6].includes(protocol?.[0][0] ?? 0n)),
  );
  for (const { families, saddr, daddr, protocol, sport, dport, vlan, tcpFlags } of byPort.slice(0, MOST_SAMPLES)) {
    const tag = vlan?.[0][0] ?? -1n;
    const [source, destination] = [saddr, daddr].map((set) => set?.[0][1] ?? 0x0b00_0001n);
    const network: Packet = {
      family: families[0],
      saddr: source,
      daddr: destination,
      protocol: protocol?.[0][0] ?? 17n,
      ...(tag >= 0n && { vlan: tag }),
    };
    const whole = {
      ...network,
      sport: sport?.[0][0] ?? 49_152n,
      dport: dport?.[0][0] ?? 49_152n,
      tcpFlags: tcpFlags?.[0].value ?? 0x10,
    };
    const later = judge(ruleSet, { ...network, laterFragment: true });
    if (later.verdict === 'accept' || judge(ruleSet, whole).verdict === 'drop') continue;
    const advice =
      "They have no ports, so large datagrams such as DNS answers are lost. 'ip frag-off & 0x1fff != 0 accept' lets them in";
    return [
      {
        need: { what: 'the later fragments of packets that are accepted by port', advice, packets: [] },
        rule: later.rule,
      },
    ];
  }
  return [];
}
