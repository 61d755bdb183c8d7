/** A card with VLAN offload removes the tag before XDP runs, so every frame looks untagged to the filter. */
import { HostError, printable } from '../errors.js';
import { Device } from '../kernel/device.js';
import { describeLink, vethCaveat, vlanRemedy } from '../kernel/link.js';
import { Scope } from '../kernel/scope.js';
import type { NetworkInterface } from '../kernel/xdp.js';
import { UNTAGGED } from '../packet/packet.js';
import { rangesInclude } from '../packet/ranges.js';
import type { Rule, RuleSet } from '../rules/model.js';

const needsTags = ({ matches }: Rule): boolean => matches.some(({ vlan }) => vlan);

/** Returns a function that turns it on again. */
export function disableVlanOffload(target: NetworkInterface): () => void {
  const { vlanOffloads } = describeLink(target);
  const request = (on: boolean): void =>
    Scope.during((scope) => new Device(scope, target).requestFeatures(vlanOffloads, on));
  if (vlanOffloads.length === 0) return () => undefined;
  request(false);
  if (describeLink(target).vlanOffloads.length === 0) return () => request(true);
  request(true);
  throw new HostError(
    printable(
      `cannot turn VLAN offload off on ${target.name}: that takes root, and some drivers do not allow it. ` +
        'Filter the VLAN interfaces themselves, such as eth0.10.',
    ),
  );
}

/** Without its tag, a frame misses an accept that needs one, and meets a drop that is meant for untagged frames. */
function dropsWrongly({ verdict, matches }: Rule): boolean {
  return matches.some(({ vlan }) => vlan && rangesInclude(vlan, UNTAGGED) === (verdict === 'drop'));
}

/** Throws if the lost tags would make the rules drop what they should not. If they only drop less, it says so. */
export function checkTags(target: NetworkInterface, file: string, rules: readonly Rule[]): string[] {
  const dependent = rules.filter(needsTags);
  if (dependent.length === 0) return [];
  const link = describeLink(target);
  if (link.vlanOffloads.length === 0) return vethCaveat(target.name, link);
  const harmful = dependent.find(dropsWrongly);
  const { line, file: own = file, text } = harmful ?? dependent[0];
  const message =
    `${line > 0 ? `${own}:${line}: ` : ''}${target.name} strips VLAN tags before the filter sees them, so '${text}' ` +
    `${harmful ? 'would drop traffic wrongly' : 'takes every frame for an untagged one'}. ${vlanRemedy(target.name, link)}`;
  if (harmful) throw new HostError(printable(message));
  return [message];
}

/**
 * Adapts the rules to the interface's VLAN offload. A prefilter then passes any packet that a tag could get accepted.
 */
export function fitToOffload(target: NetworkInterface, ruleSet: RuleSet): { ruleSet: RuleSet; notices: string[] } {
  // Guarded rules were compiled for the frames as this interface shows them.
  if (ruleSet.guarded) return { ruleSet, notices: [] };
  if (!ruleSet.approximate) return { ruleSet, notices: checkTags(target, ruleSet.file, ruleSet.rules) };
  if (!ruleSet.rules.some(needsTags)) return { ruleSet, notices: [] };
  const link = describeLink(target);
  if (link.vlanOffloads.length === 0) return { ruleSet, notices: vethCaveat(target.name, link) };
  const notice = `${target.name} strips VLAN tags, so the prefilter drops nothing on the ground of a tag or a VLAN interface.`;
  return {
    ruleSet: { ...ruleSet, rules: ruleSet.rules.map((rule) => (needsTags(rule) ? withoutTags(rule) : rule)) },
    notices: [`${notice} ${vlanRemedy(target.name, link)}`],
  };
}

function withoutTags(rule: Rule): Rule {
  const matches =
    rule.verdict === 'accept'
      ? rule.matches.map(({ vlan: _, ...others }) => others)
      : rule.matches.filter(({ vlan }) => !vlan);
  return { ...rule, matches, caveat: 'approximate' };
}
