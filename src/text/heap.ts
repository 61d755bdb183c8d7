/**
 * V8 ends the process when its heap is full, and nothing can catch that. So work that grows with the rules looks at the
 * heap as it goes, and stops with an error while there is still room to report one.
 */
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { HostError } from '../errors.js';

const MIB = 2 ** 20;
/** V8 gives up when collections leave more than this part of the heap in use and take most of the time. */
const MOST_LIVE = 0.8;
/** The gap to `MOST_LIVE` keeps forced collections rare. */
const MOST_WITH_GARBAGE = 0.88;
const STEPS_BETWEEN_LOOKS = 256;

let steps = 0;
let limit: number | undefined;

/** Call this in loops that accumulate data, once per line, token or range. It throws when the heap is nearly full. */
export function watchHeap(count = 1): void {
  steps += count;
  if (steps < STEPS_BETWEEN_LOOKS) return;
  steps = 0;
  reserveHeap(0);
}

/** For work that cannot be watched, such as `JSON.stringify`. Throws a `HostError` unless so many more bytes fit. */
export function reserveHeap(bytes: number): void {
  limit ??= oldSpaceLimit();
  if (getHeapStatistics().used_heap_size + bytes <= MOST_WITH_GARBAGE * limit) return;
  collectGarbage();
  const needed = getHeapStatistics().used_heap_size + bytes;
  if (needed <= MOST_LIVE * limit) return;
  const advised = Math.max(4096, 2 ** Math.round(Math.log2((2 * needed) / MOST_LIVE / MIB)));
  throw new HostError(
    `these rules need more memory than Node's heap of ${Math.round(limit / MIB)} MiB has. ` +
      `Raise it with NODE_OPTIONS=--max-old-space-size=${advised}, or put addresses in sets, which take far less than a rule each.`,
  );
}

/** The limit that V8 reports includes the young generation: a few percent by default, but most of a small heap set by hand. */
function oldSpaceLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const given = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  const whole = getHeapStatistics().heap_size_limit;
  return given > 0 ? Math.min(given * MIB, whole) : 0.95 * whole;
}

let collector: (() => void) | undefined = globalThis.gc;

/** Only a collection separates garbage from live data. Node exposes `gc` in contexts created while this flag is set. */
function collectGarbage(): void {
  if (!collector) {
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc') as () => void;
    setFlagsFromString('--no-expose-gc');
  }
  collector();
}
