/** pcapng's timestamps: 64-bit counts of ticks, whose length each interface chooses. */
import type { Frame } from '../packet/frame.js';

export interface Clock {
  readonly ticksPerSecond: number;
  /** Seconds to add. */
  readonly offset: number;
}

const [END_OF_OPTIONS, RESOLUTION, OFFSET] = [0, 9, 14];

/** From an interface's options. Those that are broken are passed over, since no verdict depends on time. */
export function readClock(view: DataView, start: number, end: number, littleEndian: boolean): Clock {
  const clock = { ticksPerSecond: 1e6, offset: 0 };
  for (let at = start; at + 4 <= end; ) {
    const [code, length] = [view.getUint16(at, littleEndian), view.getUint16(at + 2, littleEndian)];
    if (code === END_OF_OPTIONS || at + 4 + length > end) break;
    const value = length > 0 ? view.getUint8(at + 4) : 0;
    if (code === RESOLUTION && length === 1) clock.ticksPerSecond = value & 0x80 ? 2 ** (value & 0x7f) : 10 ** value;
    if (code === OFFSET && length === 8) clock.offset = Number(view.getBigInt64(at + 4, littleEndian));
    at += 4 + Math.ceil(length / 4) * 4;
  }
  return clock;
}

/** Divides 16 bits at a time, which is exact in doubles for ticks down to ten picoseconds. */
export function setTime(frame: Frame, { ticksPerSecond, offset }: Clock, high: number, low: number): void {
  let seconds = Math.floor(high / ticksPerSecond);
  let rest = high - seconds * ticksPerSecond;
  for (let shift = 16; shift >= 0; shift -= 16) {
    rest = rest * 0x10000 + ((low >>> shift) & 0xffff);
    const digit = Math.floor(rest / ticksPerSecond);
    seconds = seconds * 0x10000 + digit;
    rest -= digit * ticksPerSecond;
  }
  frame.seconds = seconds + offset;
  frame.nanoseconds = Math.floor(rest * (1e9 / ticksPerSecond));
}
