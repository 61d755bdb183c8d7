/** Asking rules about one packet, by a plain scan. For traffic there are the classifiers. */
import { extraEntries } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import { UNTAGGED, type Verdict } from '../packet/packet.js';
import { rangesInclude } from '../packet/ranges.js';
import { valueInPacket } from '../packet/values.js';
import { FirstPacket } from './first-packet.js';
import { inOrder, verdictOfList } from './lists-as-rules.js';
import { flagsMatch, RANGE_FIELDS } from './match.js';
import type { AddressList, Match, Rule, RuleSet } from './model.js';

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

/** The lists that hold the packet's source. The first of them decides. */
export function listsHolding({ lists = [] }: RuleSet, { family, saddr }: Packet): AddressList[] {
  if (family === 'other' || saddr === undefined) return [];
  return inOrder(lists).filter((list) => rangesInclude(list[family], saddr));
}

/** `rule` is the deciding rule's number, or 0. Limits and dynamic sets are as the file starts them. */
export function judge(ruleSet: RuleSet, packet: Packet): { rule: number; verdict: Verdict; list?: AddressList } {
  const { families, rules, policy } = ruleSet;
  const [list] = listsHolding(ruleSet, packet);
  if (list) return { rule: 0, verdict: verdictOfList(list), list };
  if (!families.includes(packet.family)) return { rule: 0, verdict: 'accept' };
  const first = new FirstPacket(packet);
  const index = rules.findIndex((rule) => ruleHolds(rule, packet) && first.isDecidedBy(rule));
  return { rule: index + 1, verdict: rules[index]?.verdict ?? policy };
}
