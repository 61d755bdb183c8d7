/**
 * `npm run soak -- [MINUTES]`: changes the rules under traffic, and checks that nothing piles up. It counts every BPF
 * program and map in the kernel, so nothing else should load any meanwhile.
 */
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../src/evaluate/statistics.js';
import { BOTH_PORTS, createKey, DADDR, DPORT, PROTOCOL, SADDR, TRANSPORT } from '../src/packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../src/packet/synthesize.js';
import { createHosts } from '../test/support/network/hosts.js';
import { startSender } from '../test/support/network/send.js';
import { MAIN } from './bench/command.js';
import { printTable } from './bench/report.js';

const MEASURES = ['resident MB', 'descriptors', 'programs', 'maps'];
/** For each measure, the allowed ratio of the run's last fifth to its second. The first fifth is warm-up. */
const TOLERANCE = [1.1, 1, 1, 1];
const PARTS = 5;
const RULES = 2000;

const minutes = Number(process.argv[2] ?? 10);
if (!(minutes > 0 && minutes <= 1440)) throw new RangeError('give the minutes, up to 1440');
const folder = mkdtempSync(join(tmpdir(), 'mrf-soak-'));
const file = join(folder, 'rules.nft');
const hosts = await createHosts({ silent: true });
try {
  const { receiver } = hosts;
  const mrf = (...args: string[]): Promise<string> =>
    receiver.output(process.execPath, [MAIN, ...args, '-i', receiver.device]);
  writeRules(0);
  const controller = receiver.spawn(process.execPath, [MAIN, 'attach', file, '--watch', '-i', receiver.device]);
  await Promise.race([once(controller.stdout, 'data'), once(controller, 'exit')]);
  for (const stream of [controller.stdout, controller.stderr]) stream.resume();
  const sender = await startSender(hosts, [Array.from({ length: RULES }, (_, i) => frameTo(1000 + i))]);

  const samples: number[][] = [];
  let sent = 0;
  for (const end = performance.now() + minutes * 60_000; performance.now() < end; ) {
    const traffic = sender.send(0, { count: 200_000, seconds: 2 });
    writeRules(samples.length + 1);
    await mrf('reload', file);
    await mrf('rule', 'add', 'udp dport 7 drop', '--at', '1');
    await mrf('rule', 'delete', '1');
    controller.kill('SIGHUP');
    sent += (await traffic).sent;
    // Until the watch has reloaded too, and the kernel has freed the old programs.
    await sleep(1500);
    const count = async (kind: string): Promise<number> =>
      JSON.parse(await receiver.output('bpftool', ['-j', kind])).length;
    const resident = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${controller.pid}/status`, 'utf8'))?.[1]) / 1000;
    samples.push([resident, readdirSync(`/proc/${controller.pid}/fd`).length, await count('prog'), await count('map')]);
  }
  await sender.close();
  const [{ dropped }] = JSON.parse(await mrf('status', '--json')).interfaces;
  console.log(`${5 * samples.length} changes asked for, ${sent} frames sent, ${dropped} counted as dropped`);
  if (!isFlat(samples) || dropped !== sent) process.exitCode = 1;
} finally {
  hosts.close();
  rmSync(folder, { recursive: true });
}

function writeRules(round: number): void {
  const rule = (i: number): string =>
    `udp dport ${1000 + i} udp sport 0-${i % 2 ? round % 1000 : 0} ${i ? '' : 'log '}drop`;
  writeFileSync(file, Array.from({ length: RULES }, (_, i) => rule(i)).join('\n'));
}

function frameTo(port: number): Uint8Array {
  const key = createKey();
  [key[SADDR], key[DADDR], key[PROTOCOL], key[TRANSPORT], key[DPORT]] = [0xc0000201, 0xc0000202, 17, BOTH_PORTS, port];
  const frame = new Uint8Array(IPV6_FRAME_LENGTH);
  return frame.subarray(0, writeFrame(key, frame, 0));
}

function isFlat(samples: readonly number[][]): boolean {
  const parts = Array.from({ length: PARTS }, (_, part) => {
    const own = samples.filter((_, index) => Math.floor((index * PARTS) / samples.length) === part);
    return MEASURES.map((_, measure) => median(own.map((sample) => sample[measure])));
  });
  printTable('Medians', [
    ['part of the run', ...MEASURES],
    ...parts.map((row, part) => [`${part + 1} of ${PARTS}`, ...row]),
  ]);
  const grown = MEASURES.filter((_, measure) => !(parts[PARTS - 1][measure] <= TOLERANCE[measure] * parts[1][measure]));
  console.log(grown.length > 0 ? `\nNot flat: ${grown.join(', ')}` : '\nFlat.');
  return grown.length === 0;
}
