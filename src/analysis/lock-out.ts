/** Whether rules would drop traffic that a host needs. */
import { type ExtraField, fieldNamed } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import { normaliseRanges } from '../packet/ranges.js';
import type { AddressList, Match, Rule, RuleSet } from '../rules/model.js';
import { keyFieldsHold, listsHolding } from '../rules/scan.js';
import { type Fate, fatesOf } from './fates.js';
import type { Need } from './needs.js';
import { isSure } from './state-use.js';
import { variantsOf } from './variants.js';

export interface Risk {
  readonly need: Need;
  /** The rule that drops it, or 0 for a list or the policy. */
  readonly rule: number;
  readonly list?: AddressList;
  /** Set if it is dropped only in some states of limits or dynamic sets. */
  readonly stateful?: boolean;
  /** Set if it is dropped only with some values of these fields. */
  readonly dependsOn?: readonly ExtraField[];
}

const mayHold = ({ matches }: Rule, packet: Packet): boolean => matches.some((match) => keyFieldsHold(match, packet));

/** The indexes of the rules whose sources include that of some needed packet. That spares a long list a scan for each. */
function candidatesFor({ rules }: RuleSet, needs: readonly Need[]): number[] {
  const sources = normaliseRanges(
    needs.flatMap(({ packets }) => packets.map(({ saddr = 0n }) => [saddr, saddr] as const)),
  );
  const touches = ({ saddr }: Match): boolean =>
    saddr?.length !== 1 || sources.some((range) => range[0] <= saddr[0][1] && range[1] >= saddr[0][0]);
  const indexes: number[] = [];
  for (let index = 0; index < rules.length; index++) if (rules[index].matches.some(touches)) indexes.push(index);
  return indexes;
}

/** One for each rule that drops some plausible form of the packet. */
function risksTo(ruleSet: RuleSet, candidates: readonly number[], need: Need, packet: Packet): Risk[] {
  const [list] = listsHolding(ruleSet, packet);
  if (list) return list.kind === 'block' ? [{ need, rule: 0, list }] : [];
  const numbers: number[] = [];
  for (const index of candidates) {
    const rule = ruleSet.rules[index];
    if (!mayHold(rule, packet)) continue;
    numbers.push(index + 1);
    if (isSure(rule) && rule.matches.some((match) => !match.extra && keyFieldsHold(match, packet))) break;
  }
  const rules = numbers.map((number) => ruleSet.rules[number - 1]);
  const { packets, fields } = variantsOf(rules, packet, need.varies ?? {});
  const fates = packets.map((each) => fatesOf({ ...ruleSet, rules }, each, !need.ownSource));
  const atRisk = fates.filter((own) => own.some(({ verdict }) => verdict === 'drop'));
  const isDropped = (own: readonly Fate[]): boolean => own.every(({ verdict }) => verdict === 'drop');
  const droppers = (some: readonly Fate[][]): number[] =>
    some.flat().flatMap(({ rule, verdict }) => (verdict === 'drop' ? (numbers[rule - 1] ?? 0) : []));
  const certain = new Set(droppers(atRisk.filter(isDropped).map((own) => own.slice(-1))));
  return [...new Set([...certain, ...droppers(atRisk)])].map((rule) => ({
    need,
    rule,
    ...(atRisk.length < packets.length && { dependsOn: fields }),
    ...(!certain.has(rule) && { stateful: true }),
  }));
}

const isCertain = ({ dependsOn, stateful }: Risk): boolean => !dependsOn && !stateful;

function risksOf(ruleSet: RuleSet, need: Need, candidates = candidatesFor(ruleSet, [need])): Risk[] {
  const risks = need.packets.map((packet) => risksTo(ruleSet, candidates, need, packet));
  return risks.every((each) => each.length > 0) ? risks[0] : [];
}

const firstOfEach = (risks: readonly Risk[]): Risk[] =>
  risks.filter((risk) => {
    const alike = risks.filter(({ need }) => need.what === risk.need.what);
    return risk === (alike.find(({ stateful }) => !stateful) ?? alike[0]);
  });

/** At most one for each `what`. */
export function findRisks(ruleSet: RuleSet, needs: readonly Need[]): Risk[] {
  const candidates = candidatesFor(ruleSet, needs);
  return firstOfEach(needs.flatMap((need) => risksOf(ruleSet, need, candidates)));
}

/** Those that adding or deleting `rule` has brought, or has made certain. */
export function findNewRisks(before: RuleSet, after: RuleSet, rule: Rule, needs: readonly Need[]): Risk[] {
  const touched = needs.filter(({ packets }) => packets.some((packet) => mayHold(rule, packet)));
  const risks = touched.flatMap((need) => {
    const known = risksOf(before, need);
    if (known.some(isCertain)) return [];
    const texts = new Set(known.map((risk) => before.rules[risk.rule - 1]?.text));
    // Deleting a rule that accepts can leave more packets to a rule that already dropped some.
    const widens = rule.verdict === 'accept' && after.rules.length < before.rules.length;
    return risksOf(after, need).filter(
      (risk) => widens || isCertain(risk) || !texts.has(after.rules[risk.rule - 1]?.text),
    );
  });
  return firstOfEach(risks);
}

export function describeRisk({ file, rules }: RuleSet, risk: Risk): string {
  const { line, file: own = risk.list?.file ?? file } = rules[risk.rule - 1] ?? {};
  return `${own}${line ? `:${line}` : ''}: ${riskInWords(risk)}.`;
}

export function riskInWords({ need, rule, list, dependsOn, stateful }: Risk): string {
  const nouns = dependsOn?.map((field) => fieldNamed(field).noun).join(' and ');
  const causes = [nouns && `its ${nouns}`, stateful && 'limits or dynamic sets'].filter(Boolean).join(' and on ');
  const effect = causes ? `may drop ${need.what}, depending on ${causes}` : `drops ${need.what}`;
  // A rule cannot undo what a list does, since lists come first.
  const advice = list
    ? `${need.advice.split('. ')[0]}. Put ${need.senders ?? 'its senders'} on an --allow list`
    : need.advice;
  return `${list ? 'the block list' : rule > 0 ? `rule ${rule}` : 'the policy'} ${effect}. ${advice}`;
}
