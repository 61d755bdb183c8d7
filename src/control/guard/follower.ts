import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Filter } from '../../kernel/filter.js';
import { readStatistics } from '../../kernel/statistics.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import { readLiveFirewall, readTracking, type TrackingFacts, watchFirewall } from '../follow/firewall.js';
import { readTopology, sameTopology, watchTopology } from '../host/topology.js';
import { type Listeners, tell } from '../live/supervisor.js';
import type { HostFacts } from './compile.js';
import { GuardedInterface, type Running, reasonOf } from './guarded-interface.js';
import { Pace } from './pace.js';

/** In milliseconds. */
const HEARTBEAT = 1000;
const [FIRST_RETRY, LONGEST_RETRY] = [1000, 30_000];

const UNREAD: TrackingFacts = { tracking: { families: [], translates: true }, expected: [], problems: [] };

/**
 * Follows the host for a controller's guarded interfaces: its firewall, tracking, devices and addresses. It gives each
 * program a heartbeat for as long as that program is up to date, and watches nothing while there is none.
 */
export class Follower {
  private readonly interfaces = new Map<number, { guarded: GuardedInterface; unwatch(): void }>();
  private readonly pace = new Pace();
  private unwatch: (() => void) | undefined;
  private netfilter: HostFacts['netfilter'] = UNREAD;
  /** Why the firewall could not be read at all. */
  private failure: string | undefined;
  /** When the first change came that no round has begun to read. */
  private waitingSince: number | undefined;
  private roundStarted: number | undefined;
  private rounds: Promise<void> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private retryIn = FIRST_RETRY;
  private lastAwake = 0;
  private said = new Set<string>();

  constructor(private readonly listeners: Listeners) {}

  /** Starts to follow the host for an interface, if it does not yet. Resolves to what is known. */
  async add(target: NetworkInterface, follows = false): Promise<HostFacts> {
    const known = this.interfaces.get(target.index);
    if (known) return known.guarded.facts;
    this.unwatch ??= this.watch();
    const unwatch = watchTopology(target, (topology) => {
      if (!sameTopology(topology, guarded.facts.topology)) this.changed();
    });
    const guarded = new GuardedInterface(target, this.factsOf(target), follows);
    this.interfaces.set(target.index, { guarded, unwatch });
    await this.round();
    return guarded.facts;
  }

  /** Fills the maps of a program that is about to be put in place. */
  async fill(target: NetworkInterface, next: Filter): Promise<void> {
    await this.add(target);
    this.interfaces.get(target.index)?.guarded.store(next);
  }

  /** Takes note of the program that is now in force. */
  keep(target: NetworkInterface, running: Running): void {
    const guarded = this.interfaces.get(target.index)?.guarded;
    if (!guarded || guarded.running?.filter === running.filter) return;
    guarded.running = running;
    guarded.broken = !guarded.holds;
    guarded.store();
    if (guarded.broken) this.changed();
    else this.beat();
    if (this.roundStarted === undefined) this.report();
  }

  /** Stands the interface's program down, and forgets it. Call it before the program is closed. */
  remove(target: NetworkInterface): void {
    const known = this.interfaces.get(target.index);
    if (!known) return;
    known.guarded.release();
    known.unwatch();
    this.interfaces.delete(target.index);
    if (this.interfaces.size > 0) return;
    clearTimeout(this.timer);
    this.unwatch?.();
    this.unwatch = this.waitingSince = undefined;
  }

  /** Reads everything again, though no change was announced. */
  refresh(): Promise<void> {
    return this.round();
  }

  private get all(): GuardedInterface[] {
    return [...this.interfaces.values()].map(({ guarded }) => guarded);
  }

  private watch(): () => void {
    const unwatch = watchFirewall(() => this.changed());
    this.lastAwake = performance.now();
    const heart = setInterval(() => {
      // After a stall, this timer runs before the notifications that have piled up.
      const stalled = this.roundStarted === undefined && performance.now() - this.lastAwake > 2 * HEARTBEAT;
      this.lastAwake = performance.now();
      if (stalled) this.changed();
      else this.beat();
    }, HEARTBEAT);
    return () => {
      clearInterval(heart);
      unwatch();
    };
  }

  private changed(): void {
    if (this.waitingSince !== undefined) return;
    // A round keeps the process busy, so a change that is heard of during one may be as old as the round.
    this.waitingSince = this.roundStarted ?? performance.now();
    for (const each of this.all) each.staleSince ??= this.waitingSince;
    if (this.roundStarted === undefined) this.schedule();
    this.beat();
  }

  private beat(): void {
    const now = performance.now();
    const blind = this.failure !== undefined || 'unread' in this.netfilter;
    for (const each of this.all) each.trust(blind ? 0 : this.pace.trust(each.staleSince, now));
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (this.interfaces.size === 0) return;
    const now = performance.now();
    const troubled = this.failure || this.netfilter.problems.length > 0 || this.all.some(({ broken }) => broken);
    if (!troubled) this.retryIn = FIRST_RETRY;
    if (this.waitingSince !== undefined) {
      this.timer = setTimeout(() => void this.round(), Math.max(0, this.pace.plan(this.waitingSince, now) - now));
    } else if (troubled) {
      this.timer = setTimeout(() => void this.refresh(), this.retryIn);
      this.retryIn = Math.min(LONGEST_RETRY, 2 * this.retryIn);
    }
  }

  /** Reads the host, and updates every interface. Rounds take turns. */
  private round(): Promise<void> {
    this.rounds = this.rounds.then(async () => {
      if (this.interfaces.size === 0) return;
      clearTimeout(this.timer);
      const started = performance.now();
      this.roundStarted = started;
      this.waitingSince = undefined;
      try {
        await this.update(started);
        this.failure = undefined;
      } catch (error) {
        this.failure = `cannot read the host, so the filter is standing down: ${reasonOf(error)}`;
      }
      // The second turn is sure to follow a look at the sockets, where word of further changes may be waiting.
      await nextTurn();
      await nextTurn();
      this.roundStarted = undefined;
      this.lastAwake = performance.now();
      this.pace.record(started, this.lastAwake);
      for (const each of this.all) each.staleSince = this.waitingSince;
      this.schedule();
      this.beat();
      this.report();
    });
    return this.rounds;
  }

  private async update(started: number): Promise<void> {
    const follows = this.all.some((each) => each.follows);
    // A change of a device is reason enough, since it can change `iif` rules and netdev chains unannounced.
    this.netfilter = await (follows ? readLiveFirewall() : readTracking());
    for (const each of this.all) {
      each.facts = this.factsOf(each.target);
      if (!each.holds) each.staleSince ??= started;
    }
    this.beat();
    for (const each of this.all) await each.update();
  }

  /** Rules name an interface as it is called now. */
  private factsOf(target: NetworkInterface): HostFacts {
    const { name } = readStatistics(target) ?? target;
    return { name, topology: readTopology({ ...target, name }), netfilter: this.netfilter };
  }

  /** Says each thing once for as long as it lasts. */
  private report(): void {
    const { all, failure, netfilter, said } = this;
    if (all.length === 0) return;
    const notices = all.flatMap((each) => each.notices);
    const warnings = [failure ?? [], netfilter.problems, all.flatMap((each) => each.warnings)].flat();
    const fresh = (messages: string[]): string[] => [...new Set(messages)].filter((message) => !said.has(message));
    this.said = new Set([...notices, ...warnings]);
    tell(this.listeners, { notices: fresh(notices), warnings: fresh(warnings) });
  }
}
