/** Conditions in three values: for some packets they hold, for some they do not, and for the rest it is unknown. */

import type { Family } from '../packet/packet.js';
import { ACK, FIN, IP, only, RST, SYN, TCP } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';
import { complementRanges } from '../packet/ranges.js';
import type { Condition, Hook, State } from '../rules/chains.js';
import { flagPatterns, leastTransport } from '../rules/match.js';
import type { Match } from '../rules/model.js';
import type { Rewrite } from '../rules/spans.js';
import type { SourceLocation } from '../text/source.js';
import { allowFor, type Change, changesByRule, nounOf, REASSEMBLY } from './changes.js';
import { isVlanOf, nameMatches, vlansOf } from './interfaces.js';
import type { Algebra, Packets } from './packet-sets.js';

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
  /** Whether to allow for a kernel that puts fragments together before it judges them. */
  readonly reassembles: boolean;
  /** What else the kernel may have done to a packet by now, and what earlier base chains may have rewritten. */
  readonly changes: readonly Change[];
  readonly rewrites: readonly Rewrite[];
}

export const [CONNECTION_STATE, THE_INTERFACE] = ['connection state', 'the incoming interface'];
export const FRAGMENTS = 'fragments, which the kernel puts together first';
export const NEVER = exactly([]);
const CONNTRACK_PRIORITY = -200;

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
    private readonly setting: Setting,
    private readonly algebra: Algebra,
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
        return condition.matches.some(({ extra }) => extra)
          ? this.ofExtraFields(condition.matches, rule)
          : this.ofPacket(condition.matches);
      case 'state':
        return this.ofState(condition.states, condition.location);
      case 'in':
        return this.ofInterface(condition.names, condition.location);
      case 'out':
        // Before routing, and for the host itself, there is no outgoing interface.
        if (!this.isBefore('forward')) return this.unknown(condition.location, 'the outgoing interface');
        return condition.names.includes('*') ? exactly(this.everything) : NEVER;
      case 'unknown':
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
    this.usedState = true;
    const doubts = [{ location, what: CONNECTION_STATE }];
    const invalid = states.includes('invalid');
    if (states.includes('new')) return { may: this.everything, must: [invalid ? OPENING : CLEAN_OPENING], doubts };
    return { may: invalid ? [...NOT_OPENING, ODD_OPENING] : NOT_OPENING, must: [], doubts };
  }

  private ofInterface(names: readonly string[], location: SourceLocation): MatchBounds {
    const { interface: own, vlans, families } = this.setting;
    if (names.includes('*')) return exactly(this.everything);
    if (own === undefined) return this.unknown(location, THE_INTERFACE);
    this.usedInterface = true;
    const related = names.filter((name) => nameMatches(name, own) || isVlanOf(name, own));
    if (related.length === 0) return NEVER;
    if (vlans.length === 0) return exactly(this.everything);
    const { may, must } = vlansOf(related, own, vlans);
    const tagged = (vlan: RangeSet): Packets => (vlan.length > 0 ? [{ families, vlan }] : []);
    if (may === must) return exactly(tagged(may));
    return { may: tagged(may), must: tagged(must), doubts: [{ location, what: 'an inner VLAN tag' }] };
  }
}
