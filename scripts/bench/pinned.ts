/**
 * A process that runs a harness on one CPU, since Node cannot pin a thread of its own. Run as a program, this file is
 * that process: it takes a number of packets in each message, and answers when they are through.
 */
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { type Harness, runHarness } from '../../src/kernel/bench-harness.js';
import { must } from '../../src/kernel/failure.js';
import { native } from '../../src/kernel/libbpf.js';
import { readInfo } from '../../src/kernel/maps.js';
import type { Scope } from '../../src/kernel/scope.js';

/** In `struct bpf_prog_info`. */
const ID_AT = 4;

export type PinnedRun = (packets: number) => Promise<void>;

/** The CPUs that this process may use, one for each core: two threads of a core are not two CPUs' worth. */
export function separateCores(): number[] {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  const cpus = list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
  const cores = cpus.map((cpu) => readFileSync(`/sys/devices/system/cpu/cpu${cpu}/topology/thread_siblings`, 'utf8'));
  return cpus.filter((_, index) => cores.indexOf(cores[index]) === index);
}

export async function pinHarness(scope: Scope, harness: Harness, cpu: number): Promise<PinnedRun> {
  const id = readInfo(harness.programFd, Buffer.alloc(ID_AT + 4)).readUInt32LE(ID_AT);
  const command = [process.execPath, ...process.execArgv, import.meta.filename, `${id}`];
  const child = spawn('taskset', ['-c', `${cpu}`, ...command], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  scope.defer(() => child.kill());
  const ended = new Promise<never>((_, reject) => {
    child.on('error', reject).on('exit', () => reject(new Error(`the harness on CPU ${cpu} ended`)));
  });
  const answer = (): Promise<void> =>
    Promise.race([ended, new Promise<void>((resolve) => child.once('message', () => resolve()))]);
  await answer();
  return (packets) => {
    child.send(packets);
    return answer();
  };
}

if (process.argv[1] === import.meta.filename) {
  const program = must('open the harness', native().programById(Number(process.argv[2])));
  process.on('message', async (packets) => process.send?.(await runHarness(program, Number(packets))));
  process.send?.('ready');
}
