import { setTimeout as sleep } from 'node:timers/promises';
import type { Filter } from '../kernel/filter.js';

/** Milliseconds between turns: while hits arrive, and at the most. */
const BUSY_PERIOD = 20;
const IDLE_PERIOD = 500;
/** The share of a core that MRF may take. */
const CPU_BUDGET = 0.02;
/**
 * Behind a hot tier, the lists see only the colder traffic. MRF then gets less, and its order is published only after
 * this many milliseconds, since each new order makes the packets fetch their lists again.
 */
const BEHIND_TIER = { budget: 0.005, wait: 250 } as const;
/** The most hits to serve in a turn. More do not improve the order, and each takes a lock that all CPUs share. */
const MOST_HITS = 512;
/** The keys to sample in a turn for the hot tiers, and the share of a core that choosing those may take. */
const KEYS = 128;
const TIER_BUDGET = 0.03;
/** Milliseconds of choosing that may be saved up, for when the traffic shifts. */
const MOST_SAVED = 100;
const LONGEST_INTERVAL = 1 << 16;
/** A sample costs a packet as much as several lookups. */
const LEAST_KEY_INTERVAL = 64;

/** The loop behind a live filter: drain the hits, run MRF, publish the order. If it stalls, only speed suffers. */
export class Controller {
  /** Settles when the loop has ended. */
  readonly done: Promise<void>;
  private readonly stopping = new AbortController();
  private interval = 1;
  /** How many hits fit in a turn's budget, going by the turns so far. */
  private allowance = 16;
  private keyInterval = LEAST_KEY_INTERVAL;
  private saved = MOST_SAVED;

  /** Without `fillsTier`, no keys are sampled and the hot tiers stay empty. The benchmark measures the tier by that. */
  constructor(
    private readonly filter: Filter,
    private readonly fillsTier: boolean = true,
  ) {
    this.done = this.loop();
  }

  /** After this the filter may be closed. */
  stop(): Promise<void> {
    this.stopping.abort();
    return this.done;
  }

  private async loop(): Promise<void> {
    const { buffers, barrier, tiers } = this.filter;
    const { signal } = this.stopping;
    const { budget, wait } = tiers.learns ? BEHIND_TIER : { budget: CPU_BUDGET, wait: 0 };
    let period = BUSY_PERIOD;
    let published = Number.NEGATIVE_INFINITY;
    while (!signal.aborted) {
      buffers.sampleInterval = Math.round(this.interval);
      tiers.keyInterval = this.fillsTier ? Math.round(this.keyInterval) : 0;
      await sleep(period, undefined, { signal }).catch(() => undefined);
      const hits = this.serveHits(period, budget);
      const { keys, changed } = this.serveKeys(period);
      period = hits + keys > 0 ? BUSY_PERIOD : Math.min(IDLE_PERIOD, 2 * period);
      if (buffers.hasChanges && performance.now() >= published + wait) {
        buffers.publish();
        published = performance.now();
      } else if (changed) buffers.countReorder();
      else continue;
      await barrier.pass();
    }
    buffers.sampleInterval = tiers.keyInterval = 0;
  }

  /** Hands the sampled keys to the hot tiers, and lets those change if the budget allows. */
  private serveKeys(period: number): { keys: number; changed: boolean } {
    const keys = this.filter.drainSamples(4 * KEYS);
    const surplus = (keys * BUSY_PERIOD) / period / KEYS;
    this.keyInterval = clamp(this.keyInterval * clamp(surplus, 0.7, 64), LEAST_KEY_INTERVAL, LONGEST_INTERVAL);
    this.saved = Math.min(MOST_SAVED, this.saved + TIER_BUDGET * period);
    const started = performance.now();
    const changed = this.saved > 0 && this.filter.tiers.review();
    this.saved -= performance.now() - started;
    return { keys, changed };
  }

  /**
   * Runs MRF on the sampled hits, and adjusts the sampling so that the next turn gets about as many as fit its budget.
   */
  private serveHits(period: number, budget: number): number {
    const started = performance.now();
    const limit = Math.ceil(2 * this.allowance);
    const hits = this.filter.ring.drain(limit, this.filter.buffers.access);
    if (hits > 0) {
      const affordable = (budget * BUSY_PERIOD * Math.min(hits, limit)) / (performance.now() - started);
      this.allowance = clamp((this.allowance + affordable) / 2, 0.1, Math.min(MOST_HITS, 2 * this.allowance));
    }
    const surplus = (hits * BUSY_PERIOD) / period / this.allowance;
    this.interval = clamp(this.interval * clamp(surplus, 0.5, 16), 1, LONGEST_INTERVAL);
    return hits;
  }
}

function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, value));
}
