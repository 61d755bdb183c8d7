/** Makes one ordered list of a firewall's chains. */

import type { Family } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import { IP } from '../packet/protocols.js';
import { type Chain, callee, type Firewall, type Wanted } from '../rules/chains.js';
import { otherVlans } from '../rules/match.js';
import type { Rule, RuleSet } from '../rules/model.js';
import type { Situation } from '../rules/situation.js';
import { Calls } from './calls.js';
import { changesAt } from './changes.js';
import { interfaceNames, interfaceNotices, isVlanOf, namesInUse, vlansIn } from './interfaces.js';
import { mayFollowNat, Path, type Visit } from './path.js';
import { rememberRecipe } from './refine.js';
import { helperNotices, Remarks } from './remarks.js';
import { entrancesOf, isInbound, mayPrecede, selectChains } from './select.js';
import { SharedState } from './shared-state.js';
import { type Role, Walk } from './walk.js';

export { interfaceNames };

export interface FlattenOptions extends Wanted {
  readonly prefilter?: boolean;
  /** For a prefilter: its rules then test the context fields. */
  readonly situation?: Situation;
  /** Given by the caller, so that only a prefilter pays for loading the analysis. */
  readonly dropsNothing?: (ruleSet: RuleSet) => boolean;
}

const PREFILTER_WARNING =
  'the prefilter must stand in front of the original firewall. XDP also sees forwarded traffic, before NAT: ' +
  'on a router or a container host, it judges that by these rules too';

export function flatten(firewall: Firewall, options: FlattenOptions): RuleSet {
  const { file, chains, includes } = firewall;
  const { prefilter = false, interface: own } = options;
  const calls = new Calls(chains);
  const notices = [...firewall.notices];
  const { situation, path, visits, before } = itineraryOf(firewall, options, notices);
  const guarded = situation?.guarded;
  const stages = visits.flatMap(({ chain, silent }) => (silent ? [] : chain));
  const filters = stages.filter(({ hook }) => !hook?.nat || options.chain !== undefined);
  // A guarded filter knows no path for other frames.
  const families = (guarded ? IP : FAMILIES).filter(
    (family) => (guarded && filters.length === 0) || filters.some((stage) => stage.families.includes(family)),
  );
  const state = new SharedState(chains, prefilter ? [] : stages);
  const lasts = new Map(families.map((family) => [family, lastStage(filters, family, calls, state)]));
  const places = new Map(
    families.map((family) => [
      family,
      visits.findLastIndex(({ chain, silent }) => !silent && chain === lasts.get(family)),
    ]),
  );
  const policyOf = (family: Family): string => lasts.get(family)?.policy?.verdict ?? 'accept';
  const policy = families.some((family) => policyOf(family) === 'drop') ? 'drop' : 'accept';

  const remarks = new Remarks(prefilter);
  const walk = new Walk(file, calls, remarks, state, path?.expected);
  const vlans = own === undefined ? [] : interfaceNames(chains).filter((name) => isVlanOf(name, own));
  const follow = (visit: Visit, role: Role, some: readonly Family[]): void => {
    const { chain } = visit;
    const { hook } = chain;
    const reassembles = prefilter && !firewall.pick && hook?.name !== 'ingress';
    if (some.length === 0) return;
    const entrances = entrancesOf(chain, chains);
    const earlier = chains.filter((other) =>
      entrances.some((base) => mayPrecede(other, base) || (other === base && base !== chain)),
    );
    const hooks = entrances.length > 0 ? entrances.flatMap((base) => base.hook ?? []) : [{ name: 'input' } as const];
    walk.stage(chain, role, {
      families: some,
      hook,
      interface: own,
      vlans,
      prefilter,
      // A NAT chain sees only the first packet of a connection.
      enforces: !prefilter && !visit.silent && !hook?.nat,
      reassembles,
      changes: hooks.flatMap((each) => changesAt(each, prefilter && !firewall.pick)),
      rewrites: earlier.flatMap((other) => calls.rewrites(other)),
      station: path?.stationOf(visit),
    });
  };
  const hasEffects = (chain: Chain): boolean => calls.has(chain, ...walk.effects);

  remarks.lenient = !prefilter;
  for (const chain of before.filter(hasEffects))
    follow(
      { chain, silent: true },
      'effects',
      chain.families.filter((each) => families.includes(each)),
    );
  remarks.lenient = false;
  const firstAtIp = visits.findIndex(({ chain }) => chain.hook?.name !== 'ingress');
  const firstAfterNat = visits.findIndex(({ chain }) => mayFollowNat(chain.hook));
  visits.forEach((visit, index) => {
    const { chain, silent } = visit;
    if (situation && index === firstAtIp) passUnforeseen(walk, firewall, situation);
    // The helper of a translated connection translates those that it expects, by no rule.
    if (path?.nat && index === firstAfterNat)
      walk.imply(path.nat, 'connections that a helper may expect', 'accept', walk.connections?.expectable ?? []);
    const continuing = chain.families.filter((family) => (places.get(family) ?? 0) > index);
    const drops =
      !silent && !chain.hook?.nat && (chain.policy?.verdict === 'drop' || calls.has(chain, 'drop', 'reject'));
    if (drops || hasEffects(chain) || state.records(chain)) follow(visit, drops ? 'earlier' : 'effects', continuing);
    const ending = chain.families.filter((family) => places.get(family) === index);
    follow(visit, 'last', ending);
    if (ending.length > 0 && policyOf(ending[0]) !== policy) {
      walk.imply(chain.policy?.location ?? chain.location, `the policy of chain ${chain.name}`, 'accept', [
        { families: ending },
      ]);
    }
  });
  for (const doubt of state.doubts()) remarks.doubt(doubt.location, [doubt], false);
  const remembering = chains.flatMap(({ steps }) => steps.filter(({ remembers }) => remembers));
  for (const notice of remarks.notices(situation ? [] : remembering)) notices.push(notice);

  if (own !== undefined && !situation?.arrivals) notices.push(...interfaceNotices(file, chains, own));
  if (prefilter) notices.push(...helperNotices(chains));
  if (prefilter && !guarded) notices.push(PREFILTER_WARNING);
  const ruleSet = {
    file,
    families,
    policy,
    rules: markShared(walk, chains),
    notices,
    ...(includes?.length && { includes }),
    ...(prefilter && { approximate: true }),
    ...(guarded && { guarded }),
  } as const;
  const lenient = policy === 'accept' && chains.length > 1 && walk.rules.every(({ verdict }) => verdict === 'accept');
  if (lenient || (prefilter && !situation && options.dropsNothing?.(ruleSet))) {
    const forwards = chains.find(
      (chain) => chain.hook?.name === 'forward' && !stages.includes(chain) && chain.steps.length > 0,
    );
    const hint = remarks.lacksInterface
      ? '. Name the interface with -i'
      : forwards && guarded !== 'follow'
        ? `. --chain ${forwards.name} takes the rules for forwarding`
        : '';
    notices.push(`${file}: the result drops nothing${hint}`);
  }
  if (prefilter && !firewall.pick) rememberRecipe(ruleSet, (situation) => flatten(firewall, { ...options, situation }));
  return ruleSet;
}

interface Itinerary {
  readonly visits: readonly Visit[];
  /** Base chains before one that was asked for by name. With a path, they are among the visits. */
  readonly before: readonly Chain[];
  /** Both are set if the situation applies. */
  readonly situation?: Situation;
  readonly path?: Path;
}

function itineraryOf(firewall: Firewall, options: FlattenOptions, notices: string[]): Itinerary {
  const situation = options.prefilter && !firewall.pick ? options.situation : undefined;
  const path = situation && new Path(firewall, options, situation);
  if (path && situation.guarded && options.chain === undefined)
    return { visits: path.visits(), before: [], situation, path };
  const { stages, before } = selectChains(firewall, options, notices);
  // To name a chain such as FORWARD is to ask that it judge every packet, whatever its path.
  const offPath = situation?.guarded && stages.some((chain) => chain.hook && !isInbound(chain));
  if (path && !offPath) return { visits: path.visits(stages), before: [], situation, path };
  return { visits: stages.map((chain) => ({ chain, silent: false })), before };
}

/** Passes the frames of which it is not known how they reach the IP hooks. */
function passUnforeseen(walk: Walk, { chains, bridgeChanges }: Firewall, situation: Situation): void {
  const { guarded, arrivals, uppers } = situation;
  if (guarded && bridgeChanges && uppers?.length !== 0)
    walk.imply(bridgeChanges, 'packets that this table may change', 'accept', [{ families: IP }]);
  const [naming] = namesInUse(chains).values();
  const vlan = arrivals ? otherVlans(vlansIn(arrivals)) : [];
  if (naming && vlan.length > 0) walk.imply(naming, 'frames of other VLANs', 'accept', [{ families: IP, vlan }]);
}

/** The last base chain that accepts, drops or records any packet of the family. */
function lastStage(stages: readonly Chain[], family: Family, calls: Calls, state: SharedState): Chain | undefined {
  const own = stages.filter(({ families }) => families.includes(family));
  const decides = (chain: Chain): boolean =>
    chain.policy?.verdict === 'drop' || calls.has(chain, 'accept', 'drop', 'reject') || state.records(chain);
  return own.findLast(decides) ?? own.at(-1);
}

/** Marks as `partial` the rules of a chain that has callers outside the walk: there it may match other packets. */
function markShared({ rules, origins, followed }: Walk, chains: readonly Chain[]): readonly Rule[] {
  const shared = new Set(
    chains.flatMap(({ steps }) => steps.flatMap((step) => (followed.has(step) ? [] : (callee(step) ?? [])))),
  );
  if (shared.size === 0) return rules;
  for (const { steps } of shared)
    for (const step of steps) for (const next of [callee(step) ?? []].flat()) shared.add(next);
  const steps = new Set<object>([...shared].flatMap((chain) => chain.steps));
  return rules.map((rule, index) =>
    rule.caveat || !steps.has(origins[index]) ? rule : { ...rule, caveat: 'partial' },
  );
}
