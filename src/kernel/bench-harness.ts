import type { Frame } from '../packet/frame.js';
import { FAMILY, IPV6, KEY_LENGTH } from '../packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../packet/synthesize.js';
import { must } from './failure.js';
import { native } from './libbpf.js';
import { FIRST_KEY, mapMemory } from './maps.js';
import { BpfObject } from './object.js';
import type { Scope } from './scope.js';
import { TestRun } from './test-run.js';

/** `struct frame` of bpf/bench.c. */
const [FRAME_SIZE, HEADER_AT] = [72, 8];
const [IPV4_START, IPV6_START] = [10, 6];
const XDP_ABORTED = 0;
/** `BATCH` of bpf/bench.c: the harness sends this many packets each time that it runs. */
export const BATCH = 16;

/** Keys without columns, and how many times in a row each is sent. */
export interface Trace {
  readonly keys: Uint32Array;
  readonly repeats: Uint32Array;
  /** One for each key, sent in its place. Only the IP header and the 16 bytes behind it are sure to be copied. */
  readonly frames?: readonly Frame[];
}

/** Feeds a trace, in a loop, to an XDP program. Nothing is transmitted. */
export class Harness {
  /** A program that does nothing, to time the harness alone. */
  readonly emptyFd: number;
  /** The harness itself. Its place in the trace is per CPU, and it writes nothing else but the packet. */
  readonly programFd: number;

  static async load(scope: Scope, { keys, repeats, frames: given }: Trace): Promise<Harness> {
    const object = new BpfObject(scope, 'bench');
    object.resize('frames', { entries: repeats.length });
    await object.load('bench_harness');
    const frames = Buffer.from(mapMemory(scope, object.mapFd('frames'), repeats.length * FRAME_SIZE, 'write'));
    const frame = new Uint8Array(IPV6_FRAME_LENGTH);
    repeats.forEach((times, index) => {
      const key = keys.subarray(index * KEY_LENGTH, (index + 1) * KEY_LENGTH);
      const start = key[FAMILY] === IPV6 ? IPV6_START : IPV4_START;
      if (given) frame.set(given[index].data.subarray(0, frame.length));
      else writeFrame(key, frame, 0);
      frames.writeUInt32LE(start, index * FRAME_SIZE);
      frames.writeUInt32LE(times, index * FRAME_SIZE + 4);
      frames.set(frame.subarray(start, start + FRAME_SIZE - HEADER_AT), index * FRAME_SIZE + HEADER_AT);
    });
    // The IP length field bounds a packet, so one buffer serves for all that fit in it.
    const longest = (given ?? []).reduce((most, { length }) => Math.max(most, length), IPV6_FRAME_LENGTH);
    return new Harness(object, longest);
  }

  private constructor(
    private readonly object: BpfObject,
    private readonly frameLength: number,
  ) {
    this.programFd = object.programFd('bench_harness');
    this.emptyFd = object.programFd('bench_empty');
  }

  /** Chooses the program that gets the packets. */
  aimAt(programFd: number): void {
    must('aim the harness', native().mapUpdate(this.object.mapFd('subject'), FIRST_KEY, Int32Array.of(programFd), 0));
  }

  /** Nanoseconds a packet, the harness's own included. It runs on a worker thread, so a controller can go on. */
  run(packets: number): Promise<number> {
    return runHarness(this.programFd, packets, this.frameLength);
  }
}

/** `Harness.run`, for a process that has only the harness's program. `packets` is rounded up to whole batches. */
export async function runHarness(
  programFd: number,
  packets: number,
  length: number = IPV6_FRAME_LENGTH,
): Promise<number> {
  const run = new TestRun(programFd, length);
  const action = await run.repeat(length, Math.ceil(packets / BATCH));
  if (action === XDP_ABORTED) throw new Error('the harness did not reach the program under test');
  // The wall clock would add the system call's wait for RCU, which takes milliseconds.
  return run.duration / BATCH;
}
