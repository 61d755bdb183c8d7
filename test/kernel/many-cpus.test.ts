import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import { Counters, counterCount } from '../../src/classify/counters.js';
import { planRules } from '../../src/classify/plan.js';
import { parseRules } from '../../src/index.js';
import { Filter } from '../../src/kernel/filter.js';
import { native } from '../../src/kernel/libbpf.js';
import { loadProgram, type Spare } from '../../src/kernel/program.js';
import { TestRun } from '../../src/kernel/test-run.js';
import { layOutCpus } from '../../src/table/cpu-layout.js';
import { pcap } from '../support/captures.js';
import { eventually, MAIN, mrf, scratch, watch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { udp } from '../support/udp.js';

const RULES = 40_000;
/** Only the last line is the sending test host. */
const BLOCK_LIST = `${Array.from({ length: RULES - 1 }, (_, i) => `10.0.${i >> 8}.${i & 255}\n`).join('')}192.0.2.1\n`;

/** A command to put in front of another, which then sees so many possible CPUs. */
function withCpus(file, count) {
  const script = 'mount --bind "$0" /sys/devices/system/cpu/possible && exec "$@"';
  return ['unshare', '--mount', 'sh', '-c', script, file('possible', `0-${count - 1}\n`)];
}

/** The bytes in the array maps that a process holds, each map taken once. */
function mapBytes(pid) {
  const sizes = new Map();
  for (const fd of readdirSync(`/proc/${pid}/fdinfo`)) {
    const info = readFileSync(`/proc/${pid}/fdinfo/${fd}`, 'utf8');
    const field = (name) => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(info)?.[1] ?? 0);
    sizes.set(field('map_id'), field('value_size') * field('max_entries'));
  }
  return [...sizes.values()].reduce((sum, size) => sum + size, 0);
}

kernelTest('on 448 CPUs the maps stay small, and counts pass exactly to a filter for fewer', async (t) => {
  const link = await linkFor(t, { silent: true });
  const rules = link.file('list.txt', BLOCK_LIST);
  const [command, ...args] = [...withCpus(link.file, 448), process.execPath, MAIN, 'attach', rules, ...link.on];
  const controller = watch(link.receiver.spawn(command, args));
  await controller.says(/filtering/);
  controller.child.kill('SIGSTOP');
  const bytes = mapBytes(controller.child.pid);
  controller.child.kill('SIGKILL');
  await controller.ended;
  t.true(bytes > 0 && bytes < 256 * 2 ** 20, `${bytes} bytes`);

  const frame = udp(53);
  const counted = async (packets) => {
    await sendFrames(link.hosts, [frame], { count: 100, seconds: 10 });
    await eventually('the frames', async () => (await link.status()).dropped >= packets);
    t.like((await link.status()).rules[RULES - 1], { packets, bytes: packets * frame.length });
  };
  await counted(100);
  t.is((await link.mrf('rule', 'add', 'udp dport 9 drop', ...link.on)).status, 0);
  await counted(200);
});

kernelTest('8,192 CPUs, the most that Linux takes, give exact counts', async (t) => {
  const file = scratch(t);
  const traffic = file('traffic.pcap', pcap([udp(1), udp(1), udp(1, { saddr: 1n }), udp(1).subarray(0, 20)]));
  const args = ['replay', file('list.txt', BLOCK_LIST), traffic, '--engine', 'kernel', '--json'];
  const { status, stdout, stderr } = await mrf(args, { through: withCpus(file, 8192) });
  t.is(status, 0, stderr);
  const report = JSON.parse(stdout);
  t.like(report, { accepted: 1, dropped: 3, malformed: 1 });
  t.is(report.rules[RULES - 1].packets, 2);
  t.true(report.checksPerPacket > 0);
});

kernelTest('CPUs that share one row of counters lose no packet', async (t) => {
  const ruleSet = parseRules('udp dport 53 drop');
  const take = (config) => {
    const { own } = layOutCpus(config.counters, config.kind.flowCache, 1);
    return loadProgram(config, { cpus: native().possibleCpus(), own, shared: { rows: 1, size: own.size } });
  };
  const filter = await Filter.load([planRules(ruleSet, 'static')], { spare: { take } as Spare });
  t.teardown(() => filter.close());
  const [frame, threads, times] = [udp(53), 4, 2_000_000];
  const runs = Array.from({ length: threads }, () => new TestRun(filter.programFd, frame.length));
  for (const run of runs) run.packet.set(frame);
  await Promise.all(runs.map((run) => run.repeat(frame.length, times)));
  const counters = new Counters(counterCount(ruleSet));
  filter.cpus.addTo(counters);
  const packets = threads * times;
  t.deepEqual([counters.packets[1], counters.bytes[1], filter.cpus.checks], [packets, packets * frame.length, packets]);
});

test('no number of rules or CPUs takes much over 256 MiB, and ordinary ones share nothing', (t) => {
  const served = [true, true, false];
  for (const counters of [4, 10_000, 200_000, 600_000, 2_000_006]) {
    for (const count of [1, 2, 64, 256, 448, 1024, 8192]) {
      const { own, shared = { rows: 0, size: 0 } } = layOutCpus(counters, served, count);
      t.true(count * own.size + shared.rows * shared.size <= 260 * 2 ** 20, `${counters} on ${count}`);
    }
  }
  t.is(layOutCpus(100_000, served, 64).shared, undefined);
  t.is(layOutCpus(10_000, served, 512).shared, undefined);
  t.deepEqual(layOutCpus(10_000, served, 512).own, layOutCpus(10_000, served, 1).own);
});
