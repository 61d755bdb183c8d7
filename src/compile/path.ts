/** The way through netfilter of the packets on one interface, and how much of it each is sure to go. */

import { INPUT_PATH, ROUTED, TRANSLATED } from '../packet/context.js';
import { UNTAGGED } from '../packet/packet.js';
import { normaliseRanges, type RangeSet, rangesInclude } from '../packet/ranges.js';
import { type Aside, type Chain, type Firewall, HOOKS, type Hook, type Step, type Wanted } from '../rules/chains.js';
import type { Arrival, Situation } from '../rules/situation.js';
import { ANY_VLAN, nameMatches } from './interfaces.js';
import { entrancesOf, isInbound, type Selection } from './select.js';

export interface Visit {
  readonly chain: Chain;
  /** Set if its drops do not count: the user did not choose it, or a packet need not meet it just here. */
  readonly silent: boolean;
  /** Set for an ingress chain of a device above the interface. */
  readonly above?: boolean;
}

/** What holds in one chain, in a given situation. */
export interface Station {
  /** The values of `path` with which a packet surely gets here unchanged. Undefined if the rules are not to test it. */
  readonly paths?: RangeSet;
  readonly arrivals?: readonly Arrival[];
  /** The values of a match's `vlan` with which the kernel may see other tags here than the frame has. */
  readonly retagged: RangeSet;
  /** Unset if a rule may change a packet's type, such as from `host` to `broadcast`. */
  readonly knowsLocal: boolean;
}

/** The kernel runs every NAT chain of a hook at one of these, whatever priority the chain names. */
const [DESTINATION_NAT, SOURCE_NAT] = [-100, 100];
const INPUT: Hook = { name: 'input', priority: 0 };
const TAGGED: RangeSet = [[0n, 4095n]];

function priorityOf({ name, nat, priority }: Hook): number {
  return nat ? (name === 'prerouting' ? DESTINATION_NAT : SOURCE_NAT) : priority;
}

function compareHooks(a: Hook = INPUT, b: Hook = INPUT): number {
  return HOOKS.indexOf(a.name) - HOOKS.indexOf(b.name) || priorityOf(a) - priorityOf(b);
}

export function mayFollowNat(hook: Hook | undefined): boolean {
  return compareHooks(hook, { name: 'prerouting', priority: DESTINATION_NAT }) >= 0;
}

export class Path {
  /** The protocols in which a helper may expect a connection. */
  readonly expected: RangeSet;
  /** A rule that translates addresses, in any chain. */
  readonly nat: Step | undefined;
  private readonly asides: readonly Aside[];

  constructor(
    private readonly firewall: Firewall,
    private readonly wanted: Wanted,
    private readonly situation: Situation,
  ) {
    const steps = firewall.chains.flatMap((chain) => chain.steps);
    this.asides = steps.flatMap(({ asides }) => asides ?? []);
    this.nat = steps.find(({ action }) => action.kind === 'escape' && action.what === 'NAT');
    // A packet in words says itself that nothing expects it.
    const helped = situation.guarded
      ? this.asides.flatMap((aside) => (aside.kind === 'expect' ? aside.protocols : []))
      : [];
    this.expected = normaliseRanges([...(situation.expected ?? []), ...helped]);
  }

  /** In order. `chosen` are the chains whose verdicts count; by default, all that a packet surely meets. */
  visits(chosen?: Selection['stages']): Visit[] {
    const { interface: own } = this.wanted;
    const { uppers = [] } = this.situation;
    const isOn = ({ hook }: Chain, names: readonly string[]): boolean =>
      !!hook?.devices?.some((device) => names.some((name) => nameMatches(device, name)));
    const inbound = this.firewall.chains.filter(isInbound);
    const isMet = (chain: Chain): boolean => !chain.hook?.devices || (own !== undefined && isOn(chain, [own]));
    const stages = chosen ?? inbound.filter(isMet);
    const others = inbound.filter((chain) => !stages.includes(chain) && (own === undefined || isMet(chain)));
    const visits = [
      ...others.map((chain) => ({ chain, silent: true })),
      ...stages.map((chain) => ({ chain, silent: !!chain.hook?.nat && this.wanted.chain === undefined })),
    ].sort((a, b) => compareHooks(a.chain.hook, b.chain.hook) || Number(b.silent) - Number(a.silent));

    // Of chains with one priority, any may come first. So what the later ones pass on is noted before the first drops.
    const ordered = visits.flatMap((visit, index) => {
      const ties = (other?: Visit): boolean =>
        !!other && !other.silent && compareHooks(other.chain.hook, visit.chain.hook) === 0;
      if (visit.silent || ties(visits[index - 1])) return visit;
      const rivals = visits.slice(index + 1).filter(ties);
      const contested = rivals.filter(({ chain }) =>
        [visit, ...rivals].some((other) => other.chain !== chain && sharesFamily(other.chain, chain)),
      );
      return [...contested.map(({ chain }) => ({ chain, silent: true })), visit];
    });
    const above = inbound.filter((chain) => isOn(chain, uppers)).map((chain) => ({ chain, silent: true, above: true }));
    const isIngress = ({ chain }: Visit): boolean => chain.hook?.name === 'ingress';
    return [...ordered.filter(isIngress), ...above, ...ordered.filter((visit) => !isIngress(visit))];
  }

  stationOf({ chain, above }: Visit): Station {
    const { guarded, arrivals, uppers = [] } = this.situation;
    const knowsLocal = !this.has('retype');
    if (!guarded) return { arrivals, retagged: [], knowsLocal };
    const reaches = entrancesOf(chain, this.firewall.chains).map(({ hook }) => this.reach(hook));
    const reach = [INPUT_PATH, ROUTED, TRANSLATED].find((path) => reaches.includes(path)) ?? INPUT_PATH;
    const paths: RangeSet = [[INPUT_PATH, reach]];
    const strips = arrivals?.some(({ vlan, names }) => names.length > 1 && rangesInclude(vlan, UNTAGGED));
    if (chain.hook?.name !== 'ingress') return { paths, arrivals, retagged: strips ? ANY_VLAN : TAGGED, knowsLocal };
    const { interface: own } = this.wanted;
    const names = above ? uppers : own === undefined ? [] : [own];
    return {
      paths,
      arrivals: names.length > 0 ? [{ vlan: ANY_VLAN, names }] : undefined,
      retagged: above || strips ? ANY_VLAN : [],
      knowsLocal,
    };
  }

  /** Never `ELSEWHERE`, even at ingress: tc and packet sockets come first, and a filter that stands down drops nothing. */
  private reach(hook: Hook = INPUT): bigint {
    if (hook.name !== 'ingress' && hook.name !== 'prerouting') return INPUT_PATH;
    // A flow table takes the packets of a known connection past every chain.
    return mayFollowNat(hook) || this.has('offload') ? ROUTED : TRANSLATED;
  }

  private has(kind: Aside['kind']): boolean {
    return this.asides.some((aside) => aside.kind === kind);
  }
}

function sharesFamily(a: Chain, b: Chain): boolean {
  return a.families.some((family) => b.families.includes(family));
}
