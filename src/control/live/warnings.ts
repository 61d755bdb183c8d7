/** What to tell an operator who is about to cut themselves off. */
import { describeRisk, findNewRisks, findRisks } from '../../analysis/lock-out.js';
import { ARP, NEIGHBOUR_DISCOVERY, type Need, REPLIES, sshNeeds } from '../../analysis/needs.js';
import { canRefine } from '../../compile/refine.js';
import type { Rule, RuleSet } from '../../rules/model.js';

const STATELESS =
  'the filter keeps no connection state: it judges each packet alone, replies and open connections too.';

function needsOf(ssh: string | undefined): Need[] {
  return [...sshNeeds(ssh), ARP, ...NEIGHBOUR_DISCOVERY, ...REPLIES];
}

export function lockOutWarnings(ruleSet: RuleSet, ssh: string | undefined): string[] {
  const risks = findRisks(ruleSet, needsOf(ssh));
  const warnings = risks.map((risk) => describeRisk(ruleSet, risk));
  return risks.some(({ list, stateful }) => !list && !stateful) && !canRefine(ruleSet)
    ? [...warnings, STATELESS]
    : warnings;
}

/** Warns only of the lock-out risks that adding or deleting this rule has introduced. */
export function editWarnings(before: RuleSet, after: RuleSet, rule: Rule, ssh: string | undefined): string[] {
  return findNewRisks(before, after, rule, needsOf(ssh)).map((risk) => describeRisk(after, risk));
}
