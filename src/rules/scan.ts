/** Asking rules about one packet, by a plain scan. For traffic there are the classifiers. */
import { extraEntries } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import { UNTAGGED, type Verdict } from '../packet/packet.js';
import { rangesInclude } from '../packet/ranges.js';
import { valueInPacket } from '../packet/values.js';
import { flagsMatch, RANGE_FIELDS } from './match.js';
import type { Match, Rule, RuleSet } from './model.js';

export function matchHolds(match: Match, packet: Packet): boolean {
  return (
    keyFieldsHold(match, packet) &&
    extraEntries(match.extra).every(([field, set]) => rangesInclude(set, valueInPacket(packet, field)))
  );
}

/** Whether every condition holds that is not on an extra field. */
export function keyFieldsHold(match: Match, packet: Packet): boolean {
  const { families, tcpFlags, laterFragment, lacks } = match;
  if (!families.includes(packet.family)) return false;
  for (const field of RANGE_FIELDS) {
    const [set, value] = [match[field], field === 'vlan' ? (packet.vlan ?? UNTAGGED) : packet[field]];
    if (set && (value === undefined || !rangesInclude(set, value))) return false;
  }
  if (tcpFlags && (packet.tcpFlags === undefined || !flagsMatch(tcpFlags, packet.tcpFlags))) return false;
  if (lacks && packet[lacks] !== undefined) return false;
  return laterFragment === undefined || laterFragment === (packet.laterFragment ?? false);
}

export function ruleHolds(rule: Rule, packet: Packet): boolean {
  return rule.matches.some((match) => matchHolds(match, packet));
}

/** `rule` is the deciding rule's number, or 0. */
export function judge({ families, rules, policy }: RuleSet, packet: Packet): { rule: number; verdict: Verdict } {
  if (!families.includes(packet.family)) return { rule: 0, verdict: 'accept' };
  const index = rules.findIndex((rule) => ruleHolds(rule, packet));
  return { rule: index + 1, verdict: rules[index]?.verdict ?? policy };
}
