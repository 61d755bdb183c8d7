/**
 * Tells from two counters whether packets bypass the filter: the interface's count rises, and the filter's stands still.
 * The two are never compared outright, since drivers differ in whether they count the packets that XDP drops.
 */

/** Seconds by which an interface's count may lag. Many drivers fetch it from the card only every second or two. */
export const LAG = 3;
/** A card may count a few frames that it then discards. */
const FEWEST_PACKETS = 10;

export interface Sample {
  /** Seconds on the monotonic clock. */
  readonly time: number;
  /** Packets, by the filter's count and by the interface's. */
  readonly judged: number;
  readonly received: number;
}

/** The sample in which the filter's count was last seen to move. */
export interface Checkpoint extends Sample {
  /** Packets that the filter has judged and that the interface may not have counted yet. */
  readonly allowance: number;
}

export function nextCheckpoint(last: Checkpoint | undefined, now: Sample): Checkpoint {
  if (!last) return { ...now, allowance: now.judged };
  const caughtUp = now.time - last.time >= LAG;
  // Some drivers start their count again when the link restarts.
  if (now.judged !== last.judged || now.received < last.received) {
    return { ...now, allowance: Math.max(0, now.judged - last.judged) + (caughtUp ? 0 : last.allowance) };
  }
  return caughtUp ? { ...last, received: Math.min(now.received, last.received + last.allowance), allowance: 0 } : last;
}

/** `checkpoint` has already been advanced to the sample. */
export function isBypassed(checkpoint: Checkpoint, now: Sample): boolean {
  return now.received - checkpoint.received - checkpoint.allowance >= FEWEST_PACKETS;
}
