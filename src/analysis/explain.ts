import { withState } from '../compile/with-state.js';
import type { Packet, Verdict } from '../packet/packet.js';
import { formatPacket } from '../packet/words/format.js';
import { parsePacket } from '../packet/words/parse.js';
import { FirstPacket } from '../rules/first-packet.js';
import { inOrder, UNJUDGED, verdictOfList } from '../rules/lists-as-rules.js';
import type { AddressList, RuleSet } from '../rules/model.js';
import { listsHolding, ruleHolds } from '../rules/scan.js';
import { normaliseText } from '../text/decode.js';
import { Source } from '../text/source.js';

/** The rule that decides a packet. Rule 0 has no line: it is a list, the policy, or a family that the rules do not judge. */
export interface Decision {
  readonly rule: number;
  readonly verdict: Verdict;
  readonly file: string;
  readonly line: number | null;
  readonly text: string;
  /** Set if `file` is an allow list or a block list. */
  readonly list?: AddressList['kind'];
  /** Set for a rule that only runs its statements, so that `verdict` means nothing. */
  readonly continues?: true;
}

export interface Explanation extends Decision {
  /** With whatever was left out filled in. */
  readonly packet: string;
  /** The earlier rules whose conditions hold, but whose limits or dynamic sets let the packet go on. Absent if none. */
  readonly passed?: readonly Decision[];
  /** The later lists and rules that match too. */
  readonly others: readonly Decision[];
  /** The verdict that the packet's text asked for, if any. */
  readonly expected?: Verdict;
}

export function decisionOf({ file, families, policy, rules }: RuleSet, rule: number, packet?: Packet): Decision {
  const own = rules[rule - 1];
  if (own) {
    const { verdict, line, text, continues } = own;
    return { rule, verdict, file: own.file ?? file, line, text, ...(continues && { continues }) };
  }
  if (!packet || families.includes(packet.family))
    return { rule, verdict: policy, file, line: null, text: 'the policy' };
  return { rule, verdict: 'accept', file, line: null, text: UNJUDGED };
}

export function decisionOfList(list: AddressList): Decision {
  const { file, kind } = list;
  return { rule: 0, verdict: verdictOfList(list), file, line: null, text: `the ${kind} list`, list: kind };
}

/** `number` is that of a rule in `listsAsRules(ruleSet)`, or 0. */
export function decisionAmongLists(ruleSet: RuleSet, number: number, packet?: Packet): Decision {
  const lists = inOrder(ruleSet.lists ?? []);
  if (number > 0 && number <= lists.length) return decisionOfList(lists[number - 1]);
  const rule = number - lists.length;
  return decisionOf(ruleSet, ruleSet.rules[rule - 1] ? rule : 0, packet);
}

/** `text` is as in `tcp 198.51.100.7:4000 > 192.0.2.1:22 syn`. */
export function explain(plain: RuleSet, text: string): Explanation {
  const source = new Source('<packet>', normaliseText(text).replaceAll('\n', ' ').trim());
  const { packet, expected } = parsePacket({ source, start: 0, line: 1, text: source.text });
  const stateful = packet.extra?.tracked === undefined ? undefined : withState(plain);
  const [ruleSet, { rules }] = [stateful?.listed ?? plain, stateful?.refined ?? plain];
  const judged = ruleSet.families.includes(packet.family);
  const matching = rules.flatMap((rule, index) =>
    judged && ruleHolds(rule, packet) ? { rule, number: stateful?.numbers[index] ?? index + 1 } : [],
  );
  const decisions = (some: typeof matching): Decision[] =>
    [...new Set(some.map(({ number }) => number))].map((number) => decisionOf(ruleSet, number));
  const lists = listsHolding(plain, packet).map(decisionOfList);
  const first = new FirstPacket(packet);
  const deciding = lists.length > 0 ? 0 : matching.findIndex(({ rule }) => first.isDecidedBy(rule));
  const passed = decisions(matching.splice(0, deciding < 0 ? matching.length : deciding));
  const [decision = decisionOf(ruleSet, 0, packet), ...others] = [...lists, ...decisions(matching)];
  return {
    packet: formatPacket(packet),
    ...decision,
    ...(passed.length > 0 && { passed }),
    others,
    ...(expected && { expected }),
  };
}
