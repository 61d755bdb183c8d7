/** Floods against a stateful firewall, alone and behind `attach --follow`. docs/performance.md has the method. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../../src/evaluate/statistics.js';
import { Endpoint } from '../../test/support/network/endpoint.js';
import type { Host } from '../../test/support/network/host.js';
import { createHosts, type Hosts } from '../../test/support/network/hosts.js';
import { type Sender, startSender } from '../../test/support/network/send.js';
import { type Flood, strayFloods } from '../../test/support/network/strays.js';
import { MAIN } from './command.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';
import { FLOWS, startProgramTimer } from './stateful-program.js';

const FIREWALL = readFileSync(join(import.meta.dirname, '../../test/support/stateful.nft'), 'utf8');
const OPEN_PORT = 7000;
const INGRESS_DROP =
  'table netdev sink { chain rest { type filter hook ingress device veth1 priority 0; policy drop; }; }\n';
/** Legacy iptables announces no changes, so following it costs more. */
const LEGACY_FIREWALL = `*filter
:INPUT DROP
-A INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A INPUT -p tcp --dport ${OPEN_PORT} -j ACCEPT
COMMIT
`;
/** The lengths of the other two measurements, for each round asked for. */
const [CONNECTING_SECONDS, IDLE_SECONDS] = [0.05, 1.3];
const TICKS_A_SECOND = 100;

interface Side {
  readonly hosts: Hosts;
  readonly wire: Sender;
  sent: number;
}

export async function benchStateful({ rounds }: Pick<BenchOptions, 'rounds'>): Promise<void> {
  const opened: Hosts[] = [];
  const open = async (command: string, args: string[], rules: string): Promise<Hosts> => {
    const hosts = await createHosts({ silent: true, ringPerCpu: true });
    opened.push(hosts);
    await hosts.receiver.output(command, args, rules);
    return hosts;
  };
  try {
    const all: Hosts[] = [];
    for (const rules of [INGRESS_DROP, FIREWALL, FIREWALL]) all.push(await open('nft', ['-f', '-'], rules));
    const floods = strayFloods(all[0].sender, all[0].receiver, FLOWS);
    const traces = floods.map(({ frames }) => frames);
    const sides = await Promise.all(
      all.map(async (hosts) => ({ hosts, wire: await startSender(hosts, traces), sent: 0 })),
    );
    const legacy = await open('iptables-legacy-restore', [], LEGACY_FIREWALL);
    const controllers = [await follow(all[2].receiver), await follow(legacy.receiver)];
    const idle = await idleShares(controllers, rounds * IDLE_SECONDS);
    legacy.close();

    await timePackets(sides, floods, rounds);
    await countConnections(sides.slice(1), floods, rounds * CONNECTING_SECONDS);
    printTable('A followed host with no changes', [
      ['firewall', '% of a core'],
      ['nftables', idle[0]],
      ['iptables-legacy', idle[1]],
    ]);
  } finally {
    for (const hosts of opened) hosts.close();
  }
}

/** Returns the controller's process id. */
async function follow(host: Host): Promise<number> {
  const child = host.spawn(process.execPath, [MAIN, 'attach', '--follow', '-i', host.device]);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const ended = once(child, 'close');
  while (!output.includes('filtering')) {
    if (await Promise.race([ended, sleep(50)])) throw new Error(`attach --follow failed: ${output}`);
  }
  return Number(child.pid);
}

/** In percent, with the commands that a controller runs. */
async function idleShares(pids: readonly number[], seconds: number): Promise<number[]> {
  const ticks = (pid: number): number => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
    return fields.slice(11, 15).reduce((sum, each) => sum + Number(each), 0);
  };
  // In its first seconds a controller loads its spare program, and Node collects what the start left behind.
  await sleep(15_000);
  const before = pids.map(ticks);
  await sleep(1000 * seconds);
  return pids.map((pid, index) => (100 * (ticks(pid) - before[index])) / (TICKS_A_SECOND * seconds));
}

async function timePackets(sides: readonly Side[], floods: readonly Flood[], rounds: number): Promise<void> {
  const followed = sides[2];
  const program = startProgramTimer(followed.hosts);
  const samples = floods.map((): number[][] => []);
  const droppedBefore = await dropped(followed.hosts.receiver);
  // The first round only warms up.
  for (let round = 0; round <= rounds; round++) {
    for (const flood of floods.keys()) {
      const times: number[] = [];
      for (const side of sides) {
        const { sent, nanoseconds } = await side.wire.send(flood, { count: FLOWS, seconds: 2 });
        side.sent += sent;
        times.push(nanoseconds / sent);
      }
      times.push(await program.time(flood));
      if (round > 0) samples[flood].push(times);
    }
  }
  const missed = followed.sent + program.packets - ((await dropped(followed.hosts.receiver)) - droppedBefore);
  if (missed !== 0) throw new Error(`the filter did not drop ${missed} packets of the floods`);
  printTable('Floods against a stateful firewall: nanoseconds a packet', [
    ['flood', 'ingress drop', 'firewall alone', 'behind us', "kernel's path", 'our program', 'ours / path'],
    ...floods.map(({ name }, flood) => {
      const [ingress, alone, behind, ours] = [0, 1, 2, 3].map((at) => median(samples[flood].map((times) => times[at])));
      const path = median(samples[flood].map((times) => times[1] - times[0]));
      return [name, ingress, alone, behind, path, ours, ours / path];
    }),
  ]);
}

async function dropped(host: Host): Promise<number> {
  return JSON.parse(await host.output(process.execPath, [MAIN, 'status', '--json'])).interfaces[0].dropped;
}

async function countConnections(sides: readonly Side[], floods: readonly Flood[], seconds: number): Promise<void> {
  await Promise.all(sides.map(({ hosts }) => new Endpoint(hosts.receiver).serve(OPEN_PORT)));
  const clients = sides.map(({ hosts }) => new Endpoint(hosts.sender));
  const row = async (name: string, flood?: number): Promise<(string | number)[]> => {
    const cells: (string | number)[] = [name];
    for (const [index, { hosts, wire }] of sides.entries()) {
      const filtered = index === sides.length - 1;
      const droppedBefore = filtered ? await dropped(hosts.receiver) : 0;
      const address = name.startsWith('IPv6') ? hosts.receiver.ipv6 : hosts.receiver.ipv4;
      const [{ succeeded, failed }, run] = await Promise.all([
        clients[index].connectRepeatedly({ protocol: 'tcp', address, port: OPEN_PORT }, seconds),
        flood === undefined ? undefined : wire.send(flood, { count: 1e8, seconds }),
      ]);
      if (filtered && (await dropped(hosts.receiver)) - droppedBefore !== (run?.sent ?? 0)) {
        throw new Error(`the filter dropped more or less than the flood (${name})`);
      }
      cells.push(run ? (1e3 * run.sent) / run.nanoseconds : '', succeeded / seconds, `${failed}`);
    }
    return cells;
  };
  for (let warmUp = 0; warmUp < 2; warmUp++) await row('none');
  const rows = [await row('none')];
  for (const [flood, { name }] of floods.entries()) rows.push(await row(name, flood));
  const columns = (side: string): string[] => [`${side}: flood Mpps`, 'connections a second', 'failed'];
  printTable('Real connections during a flood', [['flood', ...columns('alone'), ...columns('behind us')], ...rows]);
}
