import type { Frame } from '../packet/frame.js';

/** A capture's own time, in nanoseconds since its first packet. It never runs backwards, and text has no time at all. */
export class CaptureClock {
  private first: bigint | undefined;
  private latest = 0n;

  at({ seconds = 0, nanoseconds = 0 }: Frame): bigint {
    const time = BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds);
    this.first ??= time;
    if (time - this.first > this.latest) this.latest = BigInt.asUintN(61, time - this.first);
    return this.latest;
  }
}
