/** When to read a host that has changed, and how long to go on dropping meanwhile. Times are in milliseconds. */

/** How long the program trusts a controller that has gone silent. */
export const TRUST = 3500;
/** The longest that rules stay in force after a change that has not been read. */
export const MOST_STALE = 1000;
/** The wait for the rest of a burst. */
const MERGE = 15;
/** The share of the time for which changes may stand the filter down, and the most that can be saved up or owed. */
const SHARE = 0.1;
const MOST_CREDIT = 1500;
const MARGIN = 100;

/**
 * A change stands the filter down at once, since it may have opened a port. But a host under attack may change its
 * firewall without pause. Once the readings have used up their share, the filter goes on dropping through a change, and
 * the host is read just often enough to keep within `MOST_STALE`.
 */
export class Pace {
  /** Whether the changes that are waiting stand the filter down. */
  private prompt = true;
  private credit = MOST_CREDIT;
  private ended = 0;
  private took = 0;

  /** When to read the host, for changes that have waited since `since`. */
  plan(since: number, now: number): number {
    this.prompt = this.creditAt(now) > 0;
    if (this.prompt) return now + MERGE;
    // However slow the readings are, they get no more than half of the time.
    return Math.max(since + MOST_STALE - 2 * this.took - MARGIN, this.ended + this.took);
  }

  record(started: number, ended: number): void {
    this.took = ended - started;
    this.credit = Math.max(-MOST_CREDIT, this.creditAt(started) - (1 - SHARE) * (this.took + MERGE));
    this.ended = ended;
  }

  /** How much longer rules may drop, if the host has changed at `since` or has not changed. */
  trust(since: number | undefined, now: number): number {
    if (since === undefined) return TRUST;
    return this.prompt ? 0 : Math.max(0, since + MOST_STALE - now);
  }

  private creditAt(time: number): number {
    return Math.min(MOST_CREDIT, this.credit + SHARE * (time - this.ended));
  }
}
