/** What may become of a packet, now or later, as limits run out and dynamic sets change. */
import type { Packet, Verdict } from '../packet/packet.js';
import { FirstPacket, rangesHolding } from '../rules/first-packet.js';
import type { RuleSet } from '../rules/model.js';
import { ruleHolds } from '../rules/scan.js';
import type { Statement } from '../rules/statements.js';

export interface Fate {
  /** 0 for the policy. */
  readonly rule: number;
  readonly verdict: Verdict;
}

/**
 * In the order of the rules. With `quiet`, the packet's source is taken to stay within its own limits and out of dynamic
 * sets, so that only what other senders can use up is in doubt.
 */
export function fatesOf({ families, rules, policy }: RuleSet, packet: Packet, quiet: boolean): Fate[] {
  if (!families.includes(packet.family)) return [{ rule: 0, verdict: 'accept' }];
  const fates: Fate[] = [];
  const first = new FirstPacket(packet);
  const doubtfulFlags = new Set<number>();
  for (const [index, rule] of rules.entries()) {
    if (!ruleHolds(rule, packet)) continue;
    let sure = true;
    const mayHold = (rule.statements ?? []).every((statement) => {
      if (statement.kind === 'flag' && !sure) doubtfulFlags.add(statement.flag);
      else if (statement.kind === 'flagged' ? doubtfulFlags.has(statement.flag) : isInDoubt(statement, packet, quiet))
        sure = false;
      else return first.run(statement);
      return true;
    });
    if (!mayHold || rule.continues) continue;
    fates.push({ rule: index + 1, verdict: rule.verdict });
    if (sure) return fates;
  }
  return [...fates, { rule: 0, verdict: policy }];
}

function isInDoubt(statement: Statement, packet: Packet, quiet: boolean): boolean {
  switch (statement.kind) {
    case 'limit':
      return true;
    case 'add':
    case 'update':
      return !quiet || (statement.limit !== undefined && !statement.key.some(({ field }) => field === 'saddr'));
    case 'lookup':
      return !quiet;
    case 'unexpired':
      return rangesHolding(statement, packet).some(([, , seconds]) => seconds !== undefined);
    default:
      return false;
  }
}
