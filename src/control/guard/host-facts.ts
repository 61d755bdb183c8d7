/** Reads the host for a prefilter, and tells a guarded program about it. */
import { printable } from '../../errors.js';
import type { HostMaps, LocalPaths } from '../../kernel/host-maps.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import type { RuleSet } from '../../rules/model.js';
import { readTracking } from '../follow/firewall.js';
import { readTopology } from '../host/topology.js';
import type { SourcedRules } from '../live/source.js';
import { compilePrefilter, type HostFacts, holds } from './compile.js';

export const NO_PATHS: LocalPaths = { links: [], addresses: [], routes: false };

async function readFacts(target: NetworkInterface): Promise<HostFacts> {
  const netfilter = await readTracking();
  return { name: target.name, topology: readTopology(target), netfilter };
}

export async function guardPrefilter(target: NetworkInterface, original: SourcedRules): Promise<SourcedRules> {
  return compilePrefilter(original, await readFacts(target));
}

/**
 * Fills the maps that programs with these rules share, and returns warnings. A prefilter drops even without a heartbeat,
 * so one that was compiled for another situation is given no paths.
 */
export function storeFacts(host: HostMaps, ruleSets: readonly RuleSet[], facts: HostFacts): string[] {
  host.tracking = facts.netfilter.tracking;
  const left = host.setPaths(prefiltersHold(ruleSets, facts) ? facts.topology.paths : NO_PATHS);
  const name = printable(facts.name);
  return left === 0 ? [] : [`this host has more addresses than the filter on ${name} holds, so it passes for some`];
}

/** For a change that no controller makes. Followed rules are left to theirs. */
export async function fillAlone(
  target: NetworkInterface,
  host: HostMaps,
  ruleSets: readonly RuleSet[],
): Promise<string[]> {
  if (!ruleSets.some(({ guarded }) => guarded === 'prefilter')) return [];
  const facts = await readFacts(target);
  const warnings = storeFacts(host, ruleSets, facts);
  if (prefiltersHold(ruleSets, facts)) return warnings;
  return [printable(`the host has changed, so the prefilter on ${target.name} passes packets until "mrf reload"`)];
}

function prefiltersHold(ruleSets: readonly RuleSet[], facts: HostFacts): boolean {
  return ruleSets.every((ruleSet) => ruleSet.guarded !== 'prefilter' || holds(ruleSet, facts));
}
