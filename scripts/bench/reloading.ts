/** Reloading 200,000 addresses: as one set, as a plain list of rules, and as `--block`. A thousand change each time. */
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../src/evaluate/random.js';
import { median } from '../../src/evaluate/statistics.js';
import { formatAddress } from '../../src/packet/address.js';
import type { Host } from '../../test/support/network/host.js';
import { createHosts } from '../../test/support/network/hosts.js';
import { MAIN, REPORT_PEAK } from './command.js';
import { printTable } from './report.js';

const ADDRESSES = 200_000;
const ROUNDS = 3;
/** For the controller to load its next spare program. */
const PAUSE = 500;

interface Form {
  readonly name: string;
  readonly flags: readonly string[];
  write(addresses: readonly string[]): string;
}

const lines = (addresses: readonly string[]): string => `${addresses.join('\n')}\n`;
const FORMS: readonly Form[] = [
  { name: 'one set', flags: [], write: (addresses) => `ip saddr {\n${addresses.join(',\n')}\n} drop\n` },
  { name: 'a plain list', flags: [], write: lines },
  { name: '--block', flags: ['--block'], write: lines },
];

export async function benchReloading(): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  const hosts = await createHosts({ silent: true });
  try {
    const measured: number[][] = [];
    for (const form of FORMS) measured.push(await measure(hosts.receiver, form, join(scratch, 'addresses')));
    const rows = measured.map(([seconds, ...memory], index) => [
      FORMS[index].name,
      ...[seconds, seconds / measured[0][0], ...memory],
    ]);
    const head = ['given as', 'seconds', 'ratio', 'command MB', 'controller MB'];
    printTable(`Reloading ${ADDRESSES.toLocaleString('en-US')} addresses: medians, and peak memory`, [head, ...rows]);
  } finally {
    hosts.close();
    rmSync(scratch, { recursive: true });
  }
}

async function measure(host: Host, form: Form, file: string): Promise<number[]> {
  const random = new Random(1);
  const draw = (): string => formatAddress('ipv4', BigInt(random.uint32()));
  const addresses = Array.from({ length: ADDRESSES }, draw);
  const args = [...form.flags, file, '-i', host.device];
  writeFileSync(file, form.write(addresses));
  const controller = host.spawn(process.execPath, [MAIN, 'attach', '--detach-on-exit', ...args]);
  const ended = once(controller, 'close');
  await Promise.race([once(controller.stdout, 'data'), ended.then(() => Promise.reject(new Error('attach failed')))]);
  const [times, peaks]: number[][] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    for (let at = round; at < ADDRESSES; at += 200) addresses.splice(at, 1);
    while (addresses.length < ADDRESSES) addresses.splice(random.uint32() % addresses.length, 0, draw());
    writeFileSync(file, form.write(addresses));
    await sleep(PAUSE);
    const started = performance.now();
    const output = await host.output(process.execPath, ['--import', REPORT_PEAK, MAIN, 'reload', ...args]);
    times.push((performance.now() - started) / 1000);
    peaks.push(Number(output.trimEnd().split('\n').at(-1)) / 1000);
  }
  const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${controller.pid}/status`, 'utf8'))?.[1]) / 1000;
  controller.kill('SIGTERM');
  await ended;
  return [median(times), median(peaks), peak];
}
