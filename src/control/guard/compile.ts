/** Compiles guarded rules for one interface of this host, and tells whether they still hold there. */
import { createHash } from 'node:crypto';
import { refine } from '../../compile/refine.js';
import { InputError } from '../../errors.js';
import { IP } from '../../packet/protocols.js';
import type { CompiledFor, RuleSet } from '../../rules/model.js';
import type { Situation } from '../../rules/situation.js';
import type { LiveFirewall, TrackingFacts } from '../follow/firewall.js';
import type { Topology } from '../host/topology.js';
import { digestOf } from '../live/same.js';
import { describeSource, type SourcedRules, sameContent } from '../live/source.js';

/** What is known of the host, as one interface sees it. The firewall itself is read only to be followed. */
export interface HostFacts {
  readonly name: string;
  readonly topology: Topology;
  readonly netfilter: TrackingFacts | LiveFirewall;
}

type Guard = NonNullable<RuleSet['guarded']>;

/** The prefilter that guarded rules were refined from, if this process has read it. */
const originals = new WeakMap<CompiledFor, SourcedRules>();
/** A later situation that was found to give the same rules, so that no program was made for it. */
const alsoHold = new WeakMap<CompiledFor, string>();

/** Stands in for a firewall that could not be compiled. It holds in no situation. */
export const NOTHING_FOLLOWED: RuleSet = {
  ...{ file: "(the kernel's firewall)", families: IP, policy: 'accept', rules: [], notices: [] },
  ...{ approximate: true, guarded: 'follow', compiledFor: { rules: '', situation: '' } },
};

/** The one place where the rules of a followed interface are made. */
export async function compileFollowed(facts: HostFacts): Promise<RuleSet> {
  const { name, netfilter } = facts;
  if (!('firewall' in netfilter)) throw new Error('the firewall has not been read');
  const { flatten } = await import('../../compile/flatten.js');
  const situation = situationOf('follow', facts);
  const ruleSet = flatten(netfilter.firewall, { prefilter: true, interface: name, situation });
  return stamp({ ...ruleSet, file: NOTHING_FOLLOWED.file, guarded: 'follow' }, 'follow', facts);
}

export function compilePrefilter(original: SourcedRules, facts: HostFacts): SourcedRules {
  const refined = refine(original, situationOf('prefilter', facts));
  if (!refined.guarded) return original;
  const ruleSet = stamp({ ...refined, source: original.source }, 'prefilter', facts);
  originals.set(ruleSet.compiledFor, original);
  return ruleSet;
}

export function holds({ guarded, compiledFor }: RuleSet, facts: HostFacts): boolean {
  if (!guarded) return true;
  const situation = situationDigest(guarded, facts);
  return !!compiledFor && (alsoHold.get(compiledFor) ?? compiledFor.situation) === situation;
}

/** Compiles the rules again for the host as it is now. Undefined if they come out the same. */
export async function recompile(ruleSet: SourcedRules, facts: HostFacts): Promise<RuleSet | undefined> {
  const { guarded, compiledFor } = ruleSet;
  const next =
    guarded === 'follow' ? await compileFollowed(facts) : compilePrefilter(await originalOf(ruleSet, facts), facts);
  if (!compiledFor || next.compiledFor?.rules !== compiledFor.rules) return next;
  alsoHold.set(compiledFor, next.compiledFor.situation);
  return undefined;
}

/** A file that has been edited since is not read: nobody has asked for its new rules. */
async function originalOf({ compiledFor, source, file }: SourcedRules, { name }: HostFacts): Promise<SourcedRules> {
  const known = compiledFor && originals.get(compiledFor);
  if (known) return known;
  const { loadRules } = await import('../../load/load.js');
  const original = source && (await loadRules(source.path, { ...source.options, interface: name }));
  const now = source && describeSource(source.path, source.options, original?.includes);
  if (original && sameContent(source, now)) return { ...original, source };
  throw new InputError(`the host has changed, and ${file} cannot be read as it was loaded. Run "mrf reload".`);
}

function situationOf(guarded: Guard, { topology: { arrivals, uppers }, netfilter }: HostFacts): Situation {
  return { guarded, arrivals, uppers, expected: netfilter.expected };
}

function situationDigest(guarded: Guard, facts: HostFacts): string {
  const firewall = guarded === 'follow' && 'digest' in facts.netfilter && [facts.name, facts.netfilter.digest];
  const text = JSON.stringify([situationOf(guarded, facts), firewall], (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
  return createHash('sha256').update(text).digest('base64');
}

function stamp(ruleSet: SourcedRules, guarded: Guard, facts: HostFacts): SourcedRules & { compiledFor: CompiledFor } {
  return { ...ruleSet, compiledFor: { rules: digestOf(ruleSet), situation: situationDigest(guarded, facts) } };
}
