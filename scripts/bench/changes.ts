/** Adding one rule to 10,000, beside attaching them. Both are timed from outside, less the time of `mrf --version`. */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../../src/evaluate/statistics.js';
import type { Host } from '../../test/support/network/host.js';
import { createHosts } from '../../test/support/network/hosts.js';
import { MAIN } from './command.js';
import { type BenchOptions, fileOf } from './options.js';
import { printTable } from './report.js';

const ROUNDS = 5;
const ADDS = 3;
/** For the controller to load its next spare program. */
const PAUSE = 300;

export async function benchChanges({
  folder,
  sets = ['acl1_10k', 'fw1_10k', 'ipc1_10k'],
}: BenchOptions): Promise<void> {
  const hosts = await createHosts({ silent: true });
  try {
    const rows: (string | number)[][] = [['rules', 'attach', 'rule add', 'add/attach', 'reload', 'process start']];
    for (const set of sets) rows.push([set, ...(await measure(hosts.receiver, fileOf(folder, set)))]);
    printTable('Live changes with a controller: medians, in ms', rows);
  } finally {
    hosts.close();
  }
}

async function measure(host: Host, rules: string): Promise<number[]> {
  const [starts, attaches, adds, reloads]: number[][] = [[], [], [], []];
  const untilItSpeaks = async (times: number[], ...args: string[]): Promise<void> => {
    await sleep(PAUSE);
    const started = performance.now();
    const child = host.spawn(process.execPath, [MAIN, ...args, ...(times === starts ? [] : ['-i', host.device])]);
    const failed = once(child, 'close').then(() => Promise.reject(new Error(`mrf ${args[0]} failed`)));
    await Promise.race([once(child.stdout, 'data'), failed]);
    times.push(performance.now() - started);
  };
  for (let round = 0; round < ROUNDS; round++) {
    await untilItSpeaks(attaches, 'attach', rules);
    for (let add = 0; add < ADDS; add++) {
      await untilItSpeaks(starts, '--version');
      await untilItSpeaks(adds, 'rule', 'add', `ip saddr 198.51.100.${add} drop`, '--at', `${1 + 4000 * add}`);
    }
    await untilItSpeaks(reloads, 'reload', rules);
    await untilItSpeaks([], 'detach');
  }
  const [attach, add, reload] = [attaches, adds, reloads].map((times) => median(times) - median(starts));
  return [attach, add, add / attach, reload, median(starts)];
}
