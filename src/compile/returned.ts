import type { Match, Rule } from '../rules/model.js';
import type { Statement } from '../rules/statements.js';
import type { MatchBounds } from './evaluator.js';
import type { Algebra, Packets } from './packet-sets.js';

/**
 * Matches, indexed by source address where that is a single host. Long chains often have a rule or two for each host.
 */
class ByHost {
  private readonly all: Match[] = [];
  private readonly hosts = new Map<bigint | undefined, Match[]>();

  add(matches: Packets): void {
    for (const match of matches) {
      this.all.push(match);
      if (!this.hosts.get(hostOf(match))?.push(match)) this.hosts.set(hostOf(match), [match]);
    }
  }

  /** The matches that can overlap this one. */
  near(match: Match): Packets {
    const host = hostOf(match);
    return host === undefined ? this.all : [...(this.hosts.get(host) ?? []), ...(this.hosts.get(undefined) ?? [])];
  }
}

function hostOf({ saddr }: Match): bigint | undefined {
  return saddr?.length === 1 && saddr[0][0] === saddr[0][1] ? saddr[0][0] : undefined;
}

/** Packets that have left a chain without a final verdict: some surely, and some perhaps. */
export class ReturnedPackets {
  readonly caveats = new Set<Rule['caveat']>();
  private readonly may = new ByHost();
  private readonly must = new ByHost();
  private exact = true;
  /** Packets that have left only if they carry the flag. */
  private readonly flagged = new Map<number, ByHost>();
  /** The flag that its own rules set on such packets, once there is one. */
  flag: number | undefined;

  constructor(private readonly algebra: Algebra) {}

  add({ may, must }: MatchBounds, caveat: Rule['caveat']): void {
    if (may.length === 0) return;
    this.may.add(may);
    this.must.add(must);
    this.exact &&= may === must;
    this.caveats.add(caveat);
  }

  addFlagged(flag: number, packets: Packets): void {
    const known = this.flagged.get(flag) ?? new ByHost();
    known.add(packets);
    this.flagged.set(flag, known);
  }

  /** The tests that tell which of these packets are still in the chain, where that depends on state. */
  stillHere(packets: Packets): Statement[] {
    return [...this.flagged]
      .filter(([, gone]) => packets.some((match) => this.algebra.intersect([match], gone.near(match)).length > 0))
      .map(([flag]) => ({ kind: 'flagged', flag, negated: true }));
  }

  /** Subtracts the returned packets from `bounds`, which leaves those that are still in the chain. */
  takeFrom(bounds: MatchBounds): MatchBounds {
    if (this.caveats.size === 0) return bounds;
    const without = (packets: Packets, returned: ByHost): Packets =>
      packets.flatMap((match) => this.algebra.subtract([match], returned.near(match)));
    const may = without(bounds.may, this.must);
    return { ...bounds, may, must: this.exact && bounds.may === bounds.must ? may : without(bounds.must, this.may) };
  }
}
