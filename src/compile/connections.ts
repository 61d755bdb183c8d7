/** What a lookup in the kernel's connection table, the field `tracked`, says about the state that a rule will see. */

import { HAS_ENTRY, NO_ENTRY, NOT_ASKED } from '../packet/context.js';
import { ACK, FIN, IP, only, RST, SYN, TCP, UDP } from '../packet/protocols.js';
import { complementRanges, type RangeSet, rangesInclude } from '../packet/ranges.js';
import { STATES, type State } from '../rules/chains.js';
import { flagPatterns } from '../rules/match.js';
import type { Match } from '../rules/model.js';
import type { Algebra, Packets } from './packet-sets.js';

/** Some packets, and the states that they can be in while they are tracked in the default zone. */
type Kind = readonly [packets: Match, states: readonly State[]];

interface Bounds {
  readonly may: Packets;
  readonly must: Packets;
}

const ASKED = only(TCP, UDP);
const udp = (...tracked: bigint[]): Match => ({
  families: IP,
  protocol: only(UDP),
  laterFragment: false,
  extra: { tracked: only(...tracked) },
});
const tcp = (holds: (flags: number) => boolean, ...tracked: bigint[]): Match => ({
  families: IP,
  protocol: only(TCP),
  tcpFlags: flagPatterns(holds),
  extra: { tracked: only(...tracked) },
});
const opens = (flags: number): boolean => (flags & (SYN | ACK)) === SYN;
const isAlone = (flag: number) => (flags: number) => (flags & (SYN | ACK | FIN | RST)) === flag;

/** These can be in any state. ICMP errors are among them, and so are later fragments, which follow their first. */
const UNKNOWN: Packets = [
  { families: IP, protocol: complementRanges(ASKED, 8) },
  { families: IP, protocol: ASKED, laterFragment: true },
  { families: IP, protocol: ASKED, laterFragment: false, extra: { tracked: only(HAS_ENTRY) } },
  udp(NOT_ASKED),
  tcp((flags) => !opens(flags), NOT_ASKED),
];
/** Without a lookup, a SYN is assumed to open a connection. */
const CLEAN_SYN = tcp(isAlone(SYN), NO_ENTRY, NOT_ASKED);
const ODD_SYN = tcp((flags) => opens(flags) && !isAlone(SYN)(flags), NO_ENTRY, NOT_ASKED);
/** The kernel picks up a connection at an ACK, unless nf_conntrack_tcp_loose is off. */
const STRAY_ACK = tcp(isAlone(ACK), NO_ENTRY);
/** It never does at a SYN-ACK, a FIN or a RST. */
const OTHER_STRAY = tcp((flags) => !opens(flags) && !isAlone(ACK)(flags), NO_ENTRY);

export class Connections {
  private untracked: Packets = [];
  private zoned: Packets = [];
  private readonly known = new Map<string, Bounds>();

  /** `expected` are the protocols in which a helper may expect a connection. */
  constructor(
    private readonly algebra: Algebra,
    private readonly expected: RangeSet,
  ) {}

  /** From now on, these packets may be untracked, or tracked in a zone that the lookup does not see. */
  note(change: 'untracked' | 'zoned', packets: Packets): void {
    this[change] = this.algebra.join([...this[change], ...packets]);
    this.known.clear();
  }

  /** The packets without an entry that a helper may expect. */
  get expectable(): Packets {
    return this.kinds(false).flatMap(([packets, states]) => (states.includes('related') ? packets : []));
  }

  /** `delivering` is set on the input hook, behind which the stack discards a damaged datagram whatever the verdict. */
  inState(wanted: readonly State[], everything: Packets, delivering: boolean): Bounds {
    if (wanted.length === 0) return { may: [], must: [] };
    const name = `${wanted} ${delivering}`;
    const found = this.known.get(name) ?? this.work(wanted, delivering);
    this.known.set(name, found);
    // An open port then takes its packets without a look at the context.
    return wanted.includes('new') ? { may: everything, must: found.must } : found;
  }

  private work(wanted: readonly State[], delivering: boolean): Bounds {
    const { algebra, untracked, zoned } = this;
    const isWanted = (state: State): boolean => wanted.includes(state);
    const kinds = [...UNKNOWN.map((packets): Kind => [packets, STATES]), ...this.kinds(delivering)];
    const may = kinds.flatMap(([packets, states]) => (states.some(isWanted) ? packets : []));
    const must = kinds.flatMap(([packets, states]) => (states.every(isWanted) ? packets : []));
    return isWanted('untracked')
      ? { may: [...may, ...zoned, ...untracked], must: algebra.subtract(must, zoned) }
      : { may: [...may, ...zoned], must: algebra.subtract(must, [...zoned, ...untracked]) };
  }

  private kinds(delivering: boolean): Kind[] {
    const first = (protocol: bigint): State[] =>
      rangesInclude(this.expected, protocol) ? ['new', 'related'] : ['new'];
    return [
      [udp(NO_ENTRY), delivering ? first(UDP) : [...first(UDP), 'invalid']],
      [CLEAN_SYN, first(TCP)],
      [ODD_SYN, ['new', 'invalid']],
      [STRAY_ACK, [...first(TCP), 'invalid']],
      [OTHER_STRAY, ['invalid']],
    ];
  }
}
