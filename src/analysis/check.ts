/** What is wrong with a rule set, or may be. */
import { type DagStatistics, dagStatistics, MAX_DAG_ENTRIES } from '../compile/dag.js';
import { expandRules } from '../compile/expand.js';
import type { Packet } from '../packet/packet.js';
import { ICMP, ICMPV6 } from '../packet/protocols.js';
import { alwaysHasPorts } from '../rules/match.js';
import type { RuleSet } from '../rules/model.js';
import { judge } from '../rules/scan.js';
import { OUT_OF_REACH } from './boxes.js';
import { type AnalysisOptions, budgetOf } from './diff.js';
import { type Decision, decisionOf } from './explain.js';
import { findIdle, type Idle } from './idle.js';
import { findRisks, type Risk } from './lock-out.js';
import { ARP, NEIGHBOUR_DISCOVERY, PATH_MTU } from './needs.js';

export interface Finding extends Decision {
  readonly kind: Idle['kind'] | 'lock-out';
  /** An `error` is surely a mistake. */
  readonly severity: 'error' | 'warning';
  readonly message: string;
  /** The rules that cover this one, or that would take over from it. 0 is the policy. */
  readonly by: readonly number[];
}

export interface Check {
  readonly rules: number;
  readonly entries: number;
  readonly findings: readonly Finding[];
  /** The dependencies between the entries. Null if a family has too many entries. */
  readonly dag: DagStatistics | null;
}

const MOST_NAMED = 8;
const MOST_SAMPLES = 64;

export function check(ruleSet: RuleSet, options: AnalysisOptions = {}): Check {
  const tables = expandRules(ruleSet);
  const risks = [...findRisks(ruleSet, [ARP, ...NEIGHBOUR_DISCOVERY, ...PATH_MTU]), ...fragmentRisks(ruleSet)];
  const lockOuts = risks.map(({ need, rule }): Finding => {
    const message = `${rule > 0 ? `rule ${rule}` : 'the policy'} drops ${need.what}. ${need.advice}`;
    return { kind: 'lock-out', severity: 'warning', message, ...decisionOf(ruleSet, rule), by: [] };
  });
  return {
    rules: ruleSet.rules.length,
    entries: tables.reduce((sum, { count }) => sum + count, 0),
    findings: [...idleFindings(ruleSet, findIdle(ruleSet, budgetOf(options))), ...lockOuts],
    dag: tables.every(({ count }) => count <= MAX_DAG_ENTRIES) ? dagStatistics(tables) : null,
  };
}

/** A line that became several rules is idle only if they all are. */
function idleFindings(ruleSet: RuleSet, idle: ReadonlyMap<number, Idle>): Finding[] {
  const { rules } = ruleSet;
  const lines = new Map<number, number[]>();
  rules.forEach(({ caveat, verdict, origin }, index) => {
    if (caveat === 'implied' || (caveat === 'approximate' && verdict === 'drop')) return;
    const name = origin ?? index + 1;
    if (!lines.get(name)?.push(index + 1)) lines.set(name, [index + 1]);
  });
  return [...lines.values()].flatMap((own) => {
    const answers = own.flatMap((rule) => idle.get(rule) ?? []);
    if (answers.length < own.length) return [];
    const kinds = ['undecided', 'redundant', 'never-matches'] as const;
    const kind = kinds.find((each) => answers.some((answer) => answer.kind === each)) ?? 'undecided';
    const by = [...new Set(answers.flatMap((answer) => answer.by))];
    const partial = [...own, ...by].some(
      (rule) => rules[rule - 1]?.caveat !== undefined && rules[rule - 1].caveat !== 'implied',
    );
    const sure = kind === 'never-matches' && !partial;
    const decision = decisionOf(ruleSet, own[0]);
    const reason = answers.some(({ outOfReach }) => outOfReach) ? OUT_OF_REACH : 'the budget ran out';
    const state = kind === 'undecided' ? `is undecided: ${reason}` : describe(ruleSet, kind, by, decision, partial);
    const message = `rule ${own[0]} ${state}`;
    return [{ kind, severity: sure ? 'error' : 'warning', message, ...decision, by }];
  });
}

function describe(
  ruleSet: RuleSet,
  kind: Idle['kind'],
  by: readonly number[],
  own: Decision,
  partial: boolean,
): string {
  const others = by.map((rule) => decisionOf(ruleSet, rule));
  const places = [
    ...new Set(
      others.map(({ line, file }) =>
        line === null ? 'the policy' : file === own.file ? `line ${line}` : `${file}:${line}`,
      ),
    ),
  ];
  const named =
    places.slice(0, MOST_NAMED).join(', ') +
    (places.length > MOST_NAMED ? ` and ${places.length - MOST_NAMED} more` : '');
  if (kind === 'redundant') return `is redundant: without it, its packets get the same verdict from ${named}`;
  const never = partial ? 'never matches on this interface and path' : 'can never match';
  if (by.length === 0) return `${never}: no packet that gets here meets all its conditions`;
  const opposite = others.some(({ verdict }) => verdict !== own.verdict) ? ', with the opposite verdict' : '';
  return `${never}: it is shadowed by ${named}${places.length > 1 ? ' together' : ''}${opposite}`;
}

/** For the first rules that accept by port, tests whether a packet's later fragments are accepted with it. */
function fragmentRisks(ruleSet: RuleSet): Risk[] {
  const matches = ruleSet.rules.flatMap(({ verdict, matches }) => (verdict === 'accept' ? matches : []));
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
