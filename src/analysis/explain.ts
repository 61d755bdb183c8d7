import { withState } from '../compile/with-state.js';
import type { Packet, Verdict } from '../packet/packet.js';
import { formatPacket } from '../packet/words/format.js';
import { parsePacket } from '../packet/words/parse.js';
import type { RuleSet } from '../rules/model.js';
import { ruleHolds } from '../rules/scan.js';
import { normaliseText } from '../text/decode.js';
import { Source } from '../text/source.js';

/** The rule that decides a packet. Rule 0 has no line: it is the policy, or a family that the rules do not judge. */
export interface Decision {
  readonly rule: number;
  readonly verdict: Verdict;
  readonly file: string;
  readonly line: number | null;
  readonly text: string;
}

export interface Explanation extends Decision {
  /** With whatever was left out filled in. */
  readonly packet: string;
  /** The later rules that match too. */
  readonly others: readonly Decision[];
  /** The verdict that the packet's text asked for, if any. */
  readonly expected?: Verdict;
}

export function decisionOf({ file, families, policy, rules }: RuleSet, rule: number, packet?: Packet): Decision {
  const own = rules[rule - 1];
  if (own) return { rule, verdict: own.verdict, file: own.file ?? file, line: own.line, text: own.text };
  if (!packet || families.includes(packet.family))
    return { rule, verdict: policy, file, line: null, text: 'the policy' };
  return { rule, verdict: 'accept', file, line: null, text: 'the rules leave this family alone' };
}

/** `text` is as in `tcp 198.51.100.7:4000 > 192.0.2.1:22 syn`. */
export function explain(plain: RuleSet, text: string): Explanation {
  const source = new Source('<packet>', normaliseText(text).replaceAll('\n', ' ').trim());
  const { packet, expected } = parsePacket({ source, start: 0, line: 1, text: source.text });
  const stateful = packet.extra?.tracked === undefined ? undefined : withState(plain);
  const [ruleSet, { rules }] = [stateful?.listed ?? plain, stateful?.refined ?? plain];
  const judged = ruleSet.families.includes(packet.family);
  const [first = 0, ...others] = new Set(
    rules.flatMap((rule, index) => (judged && ruleHolds(rule, packet) ? (stateful?.numbers[index] ?? index + 1) : [])),
  );
  return {
    packet: formatPacket(packet),
    ...decisionOf(ruleSet, first, packet),
    others: others.map((rule) => decisionOf(ruleSet, rule)),
    ...(expected && { expected }),
  };
}
