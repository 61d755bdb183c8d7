/**
 * Times the attached program alone on each flood. A test run looks up connections in its caller's network namespace, so
 * this file is also a program, run in the receiver: it answers each line, a flood's number, with nanoseconds a packet.
 */
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { BATCH, Harness } from '../../src/kernel/bench-harness.js';
import { Scope } from '../../src/kernel/scope.js';
import { AttachedFilter } from '../../src/kernel/state/attached.js';
import { TestRun } from '../../src/kernel/test-run.js';
import { ETHERNET_HEADER } from '../../src/packet/frame.js';
import { FAMILY, IPV4, IPV6, KEY_LENGTH } from '../../src/packet/key.js';
import { IPV6_FRAME_LENGTH } from '../../src/packet/synthesize.js';
import type { Hosts } from '../../test/support/network/hosts.js';
import { type Flood, strayFloods } from '../../test/support/network/strays.js';

/** In each flood: more than the flow cache holds. */
export const FLOWS = 16_384;
const RUN_PACKETS = 4 * FLOWS;

export interface ProgramTimer {
  time(flood: number): Promise<number>;
  /** How many the program has been given. */
  readonly packets: number;
}

export function startProgramTimer({ sender, receiver }: Hosts): ProgramTimer {
  const ends = JSON.stringify([sender, receiver].map(({ ipv4, ipv6 }) => ({ ipv4, ipv6 })));
  const child = receiver.spawn(process.execPath, [...process.execArgv, import.meta.filename, receiver.device, ends]);
  const complaint = text(child.stderr);
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const timer = {
    packets: 0,
    async time(flood: number): Promise<number> {
      child.stdin.write(`${flood}\n`);
      const { done, value } = await replies.next();
      if (done) throw new Error(`timing the program failed: ${await complaint}`);
      timer.packets += RUN_PACKETS;
      return Number(value);
    },
  };
  return timer;
}

async function prepare(scope: Scope, { name, frames }: Flood, programFd: number): Promise<() => Promise<number>> {
  const keys = new Uint32Array(frames.length * KEY_LENGTH);
  for (const index of frames.keys()) keys[index * KEY_LENGTH + FAMILY] = name.startsWith('IPv6') ? IPV6 : IPV4;
  const harness = await Harness.load(scope, {
    keys,
    repeats: new Uint32Array(frames.length).fill(1),
    frames: frames.map((data) => ({ data, start: 0, captured: data.length, length: data.length })),
  });
  const run = new TestRun(harness.programFd, IPV6_FRAME_LENGTH);
  // The harness leaves the destination MAC address alone, and a frame for another one would pass.
  run.packet.set(frames[0].subarray(0, ETHERNET_HEADER));
  const time = async (fd: number): Promise<number> => {
    harness.aimAt(fd);
    await run.repeat(IPV6_FRAME_LENGTH, RUN_PACKETS / BATCH);
    return run.duration / BATCH;
  };
  return async () => (await time(programFd)) - (await time(harness.emptyFd));
}

if (process.argv[1] === import.meta.filename) {
  const scope = new Scope();
  const { program } = AttachedFilter.require(scope, process.argv[2]);
  const [from, to] = JSON.parse(process.argv[3]);
  const timers: (() => Promise<number>)[] = [];
  for (const flood of strayFloods(from, to, FLOWS)) timers.push(await prepare(scope, flood, program.fd));
  for await (const line of createInterface({ input: process.stdin })) console.log(await timers[Number(line)]());
}
