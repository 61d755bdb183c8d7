/** What a real `mrf attach` costs, idle and while the harness feeds its program as fast as one CPU can. */
import { once } from 'node:events';
import { closeSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, warmUp, withHarness } from '../../src/evaluate/bench.js';
import { must } from '../../src/kernel/failure.js';
import { native } from '../../src/kernel/libbpf.js';
import { loadRules } from '../../src/load/load.js';
import { createHosts } from '../../test/support/network/hosts.js';
import { MAIN } from './command.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';

const MEASURED_MS = 3000;
const SHAPES = ['zipf', 'unique', 'hot-rules', 'spoofed'] as const;
const CASES = [
  ['acl1_1k', 'mrf-indexed'],
  ['acl1_10k', 'mrf-indexed'],
  ['acl1_1k', 'mrf-fast'],
  ['acl1_10k', 'mrf-fast'],
];

export async function benchController({ folder }: BenchOptions): Promise<void> {
  const rows: (string | number)[][] = [
    ['rules, classifier', ...SHAPES.map((shape) => `${shape} %`), 'idle %', 'peak MB'],
  ];
  for (const [name, classifier] of CASES)
    rows.push([`${name}, ${classifier}`, ...(await measure(join(folder, name), classifier))]);
  printTable('The controller: share of one core, and memory', rows);
}

async function measure(rules: string, classifier: string): Promise<number[]> {
  const hosts = await createHosts({ silent: true });
  try {
    const { receiver } = hosts;
    const child = receiver.spawn(process.execPath, [
      MAIN,
      'attach',
      rules,
      '--classifier',
      classifier,
      '-i',
      receiver.device,
    ]);
    await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
    const id = /prog\/xdp id (\d+)/.exec(await receiver.output('ip', ['link', 'show', receiver.device]))?.[1];
    const program = must('open the attached program', native().programById(Number(id)));
    const tables = expandRules(await loadRules(rules));
    const figures: number[] = [];
    for (const shape of SHAPES) {
      await withHarness(benchTrace(tables, shape), async (harness) => {
        harness.aimAt(program);
        const packets = await warmUp(harness);
        figures.push(await cpuShare(child.pid, () => harness.run(packets)));
      });
    }
    closeSync(program);
    await sleep(2000);
    figures.push(await cpuShare(child.pid, () => sleep(100)));
    return [...figures, Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1]) / 1000];
  } finally {
    hosts.close();
  }
}

/** In percent, over all the process's threads, while `step` is repeated. */
async function cpuShare(pid: number | undefined, step: () => Promise<unknown>): Promise<number> {
  const busyMs = (): number =>
    readdirSync(`/proc/${pid}/task`)
      .map((task) => Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'), 10) / 1e6)
      .reduce((sum, time) => sum + time);
  const [before, started] = [busyMs(), performance.now()];
  while (performance.now() < started + MEASURED_MS) await step();
  return (100 * (busyMs() - before)) / (performance.now() - started);
}
