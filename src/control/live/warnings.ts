/** What to tell an operator who is about to cut themselves off. */
import {
  ARP,
  describeRisk,
  findRisks,
  NEIGHBOUR_DISCOVERY,
  type Need,
  REPLIES,
  sshNeeds,
} from '../../analysis/lock-out.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import { ruleHolds } from '../../rules/scan.js';

const STATELESS =
  'the filter keeps no connection state: it judges each packet alone, replies and open connections too.';

function needsOf(ssh: string | undefined): Need[] {
  return [...sshNeeds(ssh), ARP, ...NEIGHBOUR_DISCOVERY, ...REPLIES];
}

export function lockOutWarnings(ruleSet: RuleSet, ssh: string | undefined): string[] {
  const warnings = findRisks(ruleSet, needsOf(ssh)).map((risk) => describeRisk(ruleSet, risk));
  return warnings.length > 0 ? [...warnings, STATELESS] : [];
}

/** Warns only of the lock-out risks that adding or deleting this rule has introduced. */
export function editWarnings(before: RuleSet, after: RuleSet, rule: Rule, ssh: string | undefined): string[] {
  const touched = needsOf(ssh).filter(({ packets }) => packets.some((packet) => ruleHolds(rule, packet)));
  const known = findRisks(before, touched).map(({ need }) => need);
  return findRisks(after, touched).flatMap((risk) => (known.includes(risk.need) ? [] : describeRisk(after, risk)));
}
