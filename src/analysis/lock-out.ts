/** Whether rules would drop traffic that a host needs. */
import { type ExtraField, fieldNamed } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import type { Rule, RuleSet } from '../rules/model.js';
import { judge, keyFieldsHold } from '../rules/scan.js';
import type { Need } from './needs.js';
import { variantsOf } from './variants.js';

export interface Risk {
  readonly need: Need;
  /** The rule that drops it, or 0 for the policy. */
  readonly rule: number;
  /** Set if it is dropped only with some values of these fields. */
  readonly dependsOn?: readonly ExtraField[];
}

const mayHold = ({ matches }: Rule, packet: Packet): boolean => matches.some((match) => keyFieldsHold(match, packet));

/** One for each rule that drops some plausible form of the packet. */
function risksTo(ruleSet: RuleSet, need: Need, packet: Packet): Risk[] {
  const numbers: number[] = [];
  for (const [index, rule] of ruleSet.rules.entries()) {
    if (!mayHold(rule, packet)) continue;
    numbers.push(index + 1);
    if (rule.matches.some((match) => !match.extra && keyFieldsHold(match, packet))) break;
  }
  const rules = numbers.map((number) => ruleSet.rules[number - 1]);
  const { packets, fields } = variantsOf(rules, packet, need.varies ?? {});
  const drops = packets.map((each) => judge({ ...ruleSet, rules }, each)).filter(({ verdict }) => verdict === 'drop');
  const droppers = [...new Set(drops.map(({ rule }) => numbers[rule - 1] ?? 0))];
  return droppers.map((rule) => ({ need, rule, ...(drops.length < packets.length && { dependsOn: fields }) }));
}

function risksOf(ruleSet: RuleSet, need: Need): Risk[] {
  const risks = need.packets.map((packet) => risksTo(ruleSet, need, packet));
  return risks.every((each) => each.length > 0) ? risks[0] : [];
}

const firstOfEach = (risks: readonly Risk[]): Risk[] =>
  risks.filter((risk) => risk === risks.find(({ need }) => need.what === risk.need.what));

/** At most one for each `what`. */
export function findRisks(ruleSet: RuleSet, needs: readonly Need[]): Risk[] {
  return firstOfEach(needs.flatMap((need) => risksOf(ruleSet, need)));
}

/** Those that adding or deleting `rule` has brought, or has made certain. */
export function findNewRisks(before: RuleSet, after: RuleSet, rule: Rule, needs: readonly Need[]): Risk[] {
  const touched = needs.filter(({ packets }) => packets.some((packet) => mayHold(rule, packet)));
  const risks = touched.flatMap((need) => {
    const known = risksOf(before, need);
    if (known.some(({ dependsOn }) => !dependsOn)) return [];
    const texts = new Set(known.map((risk) => before.rules[risk.rule - 1]?.text));
    // Deleting a rule that accepts can leave more packets to a rule that already dropped some.
    const widens = rule.verdict === 'accept' && after.rules.length < before.rules.length;
    return risksOf(after, need).filter(
      (risk) => widens || !risk.dependsOn || !texts.has(after.rules[risk.rule - 1]?.text),
    );
  });
  return firstOfEach(risks);
}

export function describeRisk({ file, rules }: RuleSet, { need, rule, dependsOn }: Risk): string {
  const { line, file: own = file } = rules[rule - 1] ?? {};
  const nouns = dependsOn?.map((field) => fieldNamed(field).noun).join(' and ');
  const effect = nouns ? `may drop ${need.what}, depending on its ${nouns}` : `drops ${need.what}`;
  return `${own}${line ? `:${line}` : ''}: ${rule > 0 ? `rule ${rule}` : 'the policy'} ${effect}. ${need.advice}.`;
}
