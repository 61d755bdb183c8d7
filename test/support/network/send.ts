import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { checkDestinations } from './destinations.js';
import type { Hosts } from './hosts.js';

/** A run ends at whichever comes first. */
export interface Limits {
  readonly count: number;
  readonly seconds: number;
}

export interface Run {
  /** The frames that the receiver's device took. One that it refuses, its ring being full, is offered again. */
  readonly sent: number;
  readonly nanoseconds: number;
}

/** A process that stays ready, for many short runs. */
export interface Sender {
  /** Cycles through one trace, from where its last run stopped. One run at a time. */
  send(trace: number, limits: Limits): Promise<Run>;
  close(): Promise<void>;
}

const PROGRAM = fileURLToPath(new URL('transmit.ts', import.meta.url));

/** Sends the frames, in order and round again, from the sender to the receiver. */
export async function sendFrames(hosts: Hosts, frames: readonly Uint8Array[], limits: Limits): Promise<Run> {
  const sender = await startSender(hosts, [frames]);
  try {
    return await sender.send(0, limits);
  } finally {
    await sender.close();
  }
}

/** Refuses any IP frame whose destination the receiver does not own. With `cpu`, it sends from that one alone. */
export async function startSender(
  hosts: Hosts,
  traces: readonly (readonly Uint8Array[])[],
  cpu?: number,
): Promise<Sender> {
  for (const frames of traces) {
    if (frames.length === 0) throw new Error('there are no frames to send');
    checkDestinations(hosts, frames);
  }
  const directory = await mkdtemp(join(tmpdir(), 'mrf-frames-'));
  try {
    const files = traces.map((_, trace) => join(directory, `${trace}`));
    await Promise.all(files.map((file, trace) => writeFile(file, withLengths(traces[trace]))));
    return await startProgram(hosts, files, cpu);
  } finally {
    await rm(directory, { recursive: true });
  }
}

async function startProgram({ sender }: Hosts, files: readonly string[], cpu: number | undefined): Promise<Sender> {
  const pinned = cpu === undefined ? [] : ['taskset', '-c', `${cpu}`];
  const [command, ...args] = [...pinned, process.execPath, '--import', import.meta.resolve('tsx'), PROGRAM];
  const child = sender.spawn(command, [...args, sender.device, ...files]);
  const ended = once(child, 'close');
  const complaint = text(child.stderr);
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const reply = async (): Promise<string> => {
    const { done, value } = await replies.next();
    if (done) throw new Error(`the sender stopped: ${(await complaint).trim() || 'it was killed'}`);
    return value;
  };
  await reply();
  return {
    async send(trace, { count, seconds }) {
      if (!Number.isFinite(count) || !Number.isFinite(seconds)) throw new RangeError('a run needs finite limits');
      child.stdin.write(`${trace} ${count} ${seconds}\n`);
      return JSON.parse(await reply());
    },
    async close() {
      child.stdin.end();
      await ended;
    },
  };
}

function withLengths(frames: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.alloc(frames.reduce((size, frame) => size + 2 + frame.length, 0));
  let at = 0;
  for (const frame of frames) {
    bytes.set(frame, bytes.writeUInt16LE(frame.length, at));
    at += 2 + frame.length;
  }
  return bytes;
}
