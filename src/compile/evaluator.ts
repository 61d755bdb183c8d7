/** Conditions in three values: for some packets they hold, for some they do not, and for the rest it is unknown. */

import { INPUT_PATH } from '../packet/context.js';
import type { Family } from '../packet/packet.js';
import { ACK, FIN, IP, only, RST, SYN, TCP } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';
import { complementRanges } from '../packet/ranges.js';
import type { Condition, Hint, Hook, State } from '../rules/chains.js';
import { flagPatterns, leastTransport, otherVlans } from '../rules/match.js';
import type { Match } from '../rules/model.js';
import type { Rewrite } from '../rules/spans.js';
import type { SourceLocation } from '../text/source.js';
import { allowFor, type Change, changesByRule, nounOf, REASSEMBLY } from './changes.js';
import type { Connections } from './connections.js';
import { ANY_VLAN, isVlanOf, nameMatches, vlansArriving, vlansOf } from './interfaces.js';
import type { Algebra, Packets } from './packet-sets.js';
import type { Station } from './path.js';

export interface Doubt {
  readonly location: SourceLocation;
  /** Completes "cannot judge …". */
  readonly what: string;
}

export interface MatchBounds {
  /** Where it may hold. The very same array as `must`, if nothing is unknown. */
  readonly may: Packets;
  readonly must: Packets;
  readonly doubts: readonly Doubt[];
}

/** The place of a base chain on the packet's path. */
export interface Setting {
  readonly families: readonly Family[];
  readonly hook: Hook | undefined;
  readonly interface: string | undefined;
  /** The VLAN interfaces on top of that one that the rules name, such as eth0.10. */
  readonly vlans: readonly string[];
  readonly prefilter: boolean;
  /** Whether the filter runs limits and dynamic sets itself. */
  readonly enforces: boolean;
  /** Whether to allow for a kernel that puts fragments together before it judges them. */
  readonly reassembles: boolean;
  /** What else the kernel may have done to a packet by now, and what earlier base chains may have rewritten. */
  readonly changes: readonly Change[];
  readonly rewrites: readonly Rewrite[];
  /** Set if the host's situation is known. */
  readonly station?: Station;
}

export const [CONNECTION_STATE, THE_INTERFACE] = ['connection state', 'the incoming interface'];
export const FRAGMENTS = 'fragments, which the kernel puts together first';
export const NEVER = exactly([]);
const [CONNTRACK_PRIORITY, SOURCE_NAT_PRIORITY] = [-200, 100];
/** Below fe80::, since the type of a link-local address depends on the interface that it is looked up on. */
const GLOBAL_IPV6: Match = { families: ['ipv6'], daddr: [[0n, (0xfe80n << 112n) - 1n]] };
/** Below 224.0.0.0, where multicast starts. */
const UNICAST_IPV4: Match = { families: ['ipv4'], daddr: [[0n, (224n << 24n) - 1n]] };

const tcp = (holds: (flags: number) => boolean): Match => ({
  families: IP,
  protocol: only(TCP),
  tcpFlags: flagPatterns(holds),
});
const opens = (flags: number): boolean => (flags & (SYN | ACK)) === SYN;
export const OPENING = tcp(opens);
const CLEAN_OPENING = tcp((flags) => opens(flags) && (flags & (FIN | RST)) === 0);
/** A SYN with FIN or RST. Conntrack calls it invalid, but to be safe it may be either invalid or new here. */
const ODD_OPENING = tcp((flags) => opens(flags) && (flags & (FIN | RST)) !== 0);
const NOT_OPENING: Packets = [
  { families: IP, protocol: complementRanges(only(TCP), 8) },
  { families: IP, protocol: only(TCP), laterFragment: true },
  tcp((flags) => !opens(flags)),
];

function exactly(matches: Packets): MatchBounds {
  return { may: matches, must: matches, doubts: [] };
}

export class Evaluator {
  /** Whether a condition on the interface has been settled, since this was last cleared. */
  usedInterface = false;
  /** Whether the assumption about SYN packets has been used, likewise. */
  usedState = false;
  readonly everything: Packets;
  private readonly rewritten = new Set<Rewrite>();
  private readonly changes: Set<Change>;

  constructor(
    readonly setting: Setting,
    private readonly algebra: Algebra,
    private readonly connections?: Connections,
  ) {
    this.everything = [{ families: setting.families }];
    this.changes = new Set(setting.changes);
    this.noteRewrites(setting.rewrites);
  }

  /** From now on, a test of these parts of a packet is unknown. */
  noteRewrites(rewrites: readonly Rewrite[] = []): void {
    for (const rewrite of rewrites) {
      if (!this.rewritten.has(rewrite)) for (const change of changesByRule(rewrite)) this.changes.add(change);
      this.rewritten.add(rewrite);
    }
  }

  /** `rule` is the place to blame for a condition that has none of its own. */
  evaluate(condition: Condition, rule: SourceLocation): MatchBounds {
    switch (condition.kind) {
      case 'packet':
        return this.setting.station?.retagged.length && condition.matches.some(({ vlan }) => vlan)
          ? this.ofTags(condition.matches, this.setting.station.retagged, rule)
          : this.ofMatches(condition.matches, rule);
      case 'hinted':
        return this.withHint(condition.hint, this.evaluate(condition.part, rule), rule);
      case 'stateful':
        return this.evaluate(this.setting.enforces ? condition.use.enforced().condition : condition.use.doubt, rule);
      case 'state':
        return this.ofState(condition.states, condition.location);
      case 'in':
        return this.ofInterface(condition.names, condition.location);
      case 'out':
        // Before routing, and for the host itself, there is no outgoing interface.
        if (!this.isBefore('forward')) return this.unknown(condition.location, 'the outgoing interface');
        return condition.names.includes('*') ? exactly(this.everything) : NEVER;
      case 'unknown':
        if (condition.presumed && !this.setting.prefilter) return exactly(this.everything);
        return this.unknown(condition.location, condition.what);
      case 'not': {
        const { may, must, doubts } = this.evaluate(condition.part, rule);
        const surely = this.algebra.subtract(this.everything, may);
        return { may: may === must ? surely : this.algebra.subtract(this.everything, must), must: surely, doubts };
      }
      case 'all':
        return condition.parts
          .map((part) => this.evaluate(part, rule))
          .reduce((a, b) => this.both(a, b), exactly(this.everything));
      case 'any': {
        const parts = condition.parts.map((part) => this.evaluate(part, rule));
        const union = (side: 'may' | 'must'): Packets => this.algebra.join(parts.flatMap((part) => part[side]));
        const may = union('may');
        const exact = parts.every((part) => part.may === part.must);
        return { may, must: exact ? may : union('must'), doubts: parts.flatMap(({ doubts }) => doubts) };
      }
    }
  }

  both(a: MatchBounds, b: MatchBounds): MatchBounds {
    const meet = (first: Packets, second: Packets): Packets =>
      first === this.everything ? second : second === this.everything ? first : this.algebra.intersect(first, second);
    const may = meet(a.may, b.may);
    const must = a.may === a.must && b.may === b.must ? may : meet(a.must, b.must);
    return { may, must, doubts: b.doubts.length > 0 ? [...a.doubts, ...b.doubts] : a.doubts };
  }

  private isBefore(hook: 'input' | 'forward'): boolean {
    const name = this.setting.hook?.name;
    return name === 'ingress' || name === 'prerouting' || (name === 'input' && hook === 'forward');
  }

  private unknown(location: SourceLocation, what: string): MatchBounds {
    return { may: this.everything, must: [], doubts: [{ location, what }] };
  }

  private withHint(hint: Hint, plain: MatchBounds, location: SourceLocation): MatchBounds {
    const { station, hook } = this.setting;
    if (!station) return plain;
    if (hint === 'translated') {
      // A packet that a NAT rule can match has been passed by now. Source NAT may also move a port unasked.
      if (hook?.name !== 'prerouting' && (hook?.priority ?? 0) >= SOURCE_NAT_PRIORITY) return plain;
      return { ...plain, may: this.ofState(['established', 'related'], location).may };
    }
    if (!station.knowsLocal || (hook && !this.isBefore('forward'))) return plain;
    const unicast = [station.paths ? { families: ['ipv4' as const] } : UNICAST_IPV4, GLOBAL_IPV6];
    const beforeRouting = station.paths?.some(([, reach]) => reach > INPUT_PATH);
    const local = beforeRouting ? unicast.map((match) => ({ ...match, extra: { path: only(INPUT_PATH) } })) : unicast;
    return hint === 'local' ? { ...plain, must: local } : { ...plain, may: this.algebra.subtract(plain.may, local) };
  }

  /** A card or a VLAN interface takes a tag off, so a rule may see other tags than the filter does. */
  private ofTags(matches: Packets, retagged: RangeSet, location: SourceLocation): MatchBounds {
    const { algebra } = this;
    const { families } = this.setting;
    const whateverTags = matches.map(({ vlan: _, extra: { outerType: _type, ...extra } = {}, ...rest }) =>
      Object.keys(extra).length > 0 ? { ...rest, extra } : rest,
    );
    const sure = algebra.intersect(matches, [{ families, vlan: otherVlans(retagged) }]);
    const wide = this.ofMatches(
      [...sure, ...algebra.intersect(whateverTags, [{ families, vlan: retagged }])],
      location,
    );
    const doubts = [...wide.doubts, { location, what: 'a VLAN tag that may have been taken off' }];
    return { may: wide.may, must: this.ofMatches(sure, location).must, doubts };
  }

  private ofMatches(matches: Packets, location: SourceLocation): MatchBounds {
    return matches.some(({ extra }) => extra) ? this.ofExtraFields(matches, location) : this.ofPacket(matches);
  }

  private ofExtraFields(matches: Packets, location: SourceLocation): MatchBounds {
    let [may, must] = [matches, matches];
    const doubts: Doubt[] = [];
    for (const change of [...this.changes, ...(this.setting.reassembles ? [REASSEMBLY] : [])]) {
      const allowances = (some: Packets) => some.map((match) => allowFor(change, match, this.algebra));
      const wide = allowances(may);
      const fields = wide.flatMap((each) => each.fields);
      const narrow = may === must ? wide : allowances(must);
      if (fields.length === 0 && narrow.every((each) => each.fields.length === 0)) continue;
      const hadSure = must.length > 0;
      [may, must] = [wide.flatMap((each) => each.may), narrow.flatMap((each) => each.must)];
      if (change.why && fields.length > 0) doubts.push({ location, what: `the ${nounOf(fields)} ${change.why}` });
      else if (!change.why && hadSure && must.length === 0) doubts.push({ location, what: FRAGMENTS });
    }
    if (may === must) return this.ofPacket(matches);
    return { may: this.ofPacket(may).may, must: this.ofPacket(must).must, doubts };
  }

  private ofPacket(matches: Packets): MatchBounds {
    const { reassembles, hook } = this.setting;
    // NAT is decided by a connection's first packet, whose flags the later ones do not share.
    const vague = (match: Match): boolean =>
      (reassembles && leastTransport(match) > 0) || (!!hook?.nat && !!match.tcpFlags);
    const sure = (match: Match): boolean => !(reassembles && match.laterFragment) && !(hook?.nat && match.tcpFlags);
    if (!matches.some((match) => vague(match) || !sure(match))) return exactly(matches);
    // A later fragment gets the verdict of the whole datagram, whose ports it does not carry.
    const fragments = matches
      .filter((match) => reassembles && leastTransport(match) > 0)
      .map(({ sport: _s, dport: _d, tcpFlags: _f, extra: _e, ...rest }) => ({ ...rest, laterFragment: true }));
    const whole = hook?.nat ? matches.map(({ tcpFlags: _, ...rest }) => rest) : matches;
    return { may: [...whole, ...fragments], must: matches.filter(sure), doubts: [] };
  }

  private ofState(states: readonly State[], location: SourceLocation): MatchBounds {
    const { hook } = this.setting;
    if (hook && this.isBefore('input') && (hook.name === 'ingress' || hook.priority <= CONNTRACK_PRIORITY)) {
      return this.unknown(location, CONNECTION_STATE);
    }
    const doubts = [{ location, what: CONNECTION_STATE }];
    if (this.connections)
      return { ...this.connections.inState(states, this.everything, hook?.name === 'input'), doubts };
    this.usedState = true;
    const invalid = states.includes('invalid');
    if (states.includes('new')) return { may: this.everything, must: [invalid ? OPENING : CLEAN_OPENING], doubts };
    return { may: invalid ? [...NOT_OPENING, ODD_OPENING] : NOT_OPENING, must: [], doubts };
  }

  private ofInterface(names: readonly string[], location: SourceLocation): MatchBounds {
    const { interface: own, vlans, station } = this.setting;
    if (names.includes('*')) return exactly(this.everything);
    if (station?.arrivals) {
      this.usedInterface = true;
      return this.ofVlans(vlansArriving(names, station.arrivals), location, 'an interface that no tag tells apart');
    }
    if (own === undefined) return this.unknown(location, THE_INTERFACE);
    this.usedInterface = true;
    const related = names.filter((name) => nameMatches(name, own) || isVlanOf(name, own));
    if (related.length === 0) return NEVER;
    if (vlans.length === 0) return exactly(this.everything);
    return this.ofVlans(vlansOf(related, own, vlans), location, 'an inner VLAN tag');
  }

  private ofVlans(
    { may, must }: { may: RangeSet; must: RangeSet },
    location: SourceLocation,
    what: string,
  ): MatchBounds {
    const { families } = this.setting;
    const tagged = (vlan: RangeSet): Packets =>
      vlan === ANY_VLAN ? this.everything : vlan.length > 0 ? [{ families, vlan }] : [];
    if (may === must) return exactly(tagged(may));
    return { may: tagged(may), must: tagged(must), doubts: [{ location, what }] };
  }
}
