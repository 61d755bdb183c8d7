/** What bans cost. The library acts in its own network namespace, so this file is also a program, run in a test host. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../src/evaluate/random.js';
import { median } from '../../src/evaluate/statistics.js';
import { ban, unban } from '../../src/index.js';
import { MOST_BANS } from '../../src/kernel/bans/table.js';
import { Scope } from '../../src/kernel/scope.js';
import { AttachedFilter } from '../../src/kernel/state/attached.js';
import { formatAddress } from '../../src/packet/address.js';
import { createHosts } from '../../test/support/network/hosts.js';
import { RULES, timeBannedPackets } from './bans-packets.js';
import { MAIN } from './command.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';

const LOADED = 200_000;
const CALLS_A_ROUND = 100;
/** For the controller to load its spare program, and for the kernel to free what was deleted. */
const PAUSE_MS = 1000;

export async function benchBans({ rounds }: Pick<BenchOptions, 'rounds'>): Promise<void> {
  const hosts = await createHosts({ silent: true });
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  try {
    const args = [...process.execArgv, import.meta.filename, hosts.receiver.device, scratch, `${rounds}`];
    process.stdout.write(await hosts.receiver.output(process.execPath, args));
  } finally {
    hosts.close();
    rmSync(scratch, { recursive: true });
  }
}

/** Wall time in milliseconds, with start-up. */
function timed(command: string, ...args: string[]): number {
  const started = performance.now();
  execFileSync(command, args, { stdio: 'pipe' });
  return performance.now() - started;
}

const mrf = (...args: string[]): number => timed(process.execPath, MAIN, ...args);

/** Different random IPv4 networks of this length. */
function networks(count: number, length: number): number[] {
  const random = new Random(length);
  const found = new Set<number>();
  while (found.size < count) found.add((random.uint32() & (-1 << (32 - length))) >>> 0);
  return [...found];
}

const dotted = (address: number): string => formatAddress('ipv4', BigInt(address));

async function withFilter<Result>(device: string, body: () => Promise<Result>): Promise<Result> {
  const args = [MAIN, 'attach', RULES, '-i', device, '--detach-on-exit', '--disable-vlan-offload'];
  const controller = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const ended = once(controller, 'close');
  try {
    await Promise.race([once(controller.stdout, 'data'), ended]);
    if (controller.exitCode !== null) throw new Error('mrf attach failed');
    await sleep(PAUSE_MS);
    return await body();
  } finally {
    controller.kill();
    await ended;
  }
}

/** The table must not have the addresses, nor does it afterwards. */
async function timeOneBan(device: string, label: string, rounds: number): Promise<(string | number)[]> {
  const [versions, commands, bans, unbans]: number[][] = [[], [], [], []];
  const timeCall = async (times: number[], call: typeof ban | typeof unban, address: string): Promise<void> => {
    const started = performance.now();
    await call(device, address);
    times.push(performance.now() - started);
  };
  for (let round = 0; round < rounds; round++) {
    versions.push(mrf('--version'));
    commands.push(mrf('ban', '198.51.100.255', '--for', '1h', '-i', device));
    await unban(device, '198.51.100.255');
    for (let call = 0; call < CALLS_A_ROUND; call++) {
      await timeCall(bans, ban, `198.51.100.${call}`);
      await timeCall(unbans, unban, `198.51.100.${call}`);
    }
  }
  const [version, command] = [versions, commands].map(median);
  return [label, version, command, command / version, median(bans), median(unbans)];
}

/** nftables gets its fastest kind of set that can expire: single addresses, and no counters. */
async function timeLoading(device: string, scratch: string, rounds: number): Promise<number[]> {
  const addresses = networks(LOADED, 32).map(dotted);
  const [list, script] = [join(scratch, 'bans.txt'), join(scratch, 'bans.nft')];
  writeFileSync(list, `${addresses.join('\n')}\n`);
  const set = `type ipv4_addr; flags timeout; timeout 1h; elements = {\n${addresses.join(',\n')}\n}`;
  writeFileSync(script, `table inet bans {\nset banned {\n${set}\n}\n}\n`);
  const [ours, theirs]: number[][] = [[], []];
  for (let round = 0; round < rounds; round++) {
    ours.push(mrf('ban', '--from', list, '--for', '1h', '-i', device));
    const { lifted } = await unban(device, addresses);
    if (lifted !== LOADED) throw new Error(`only ${lifted} bans were loaded`);
    await sleep(PAUSE_MS);
    theirs.push(timed('nft', '-f', script));
    timed('nft', 'delete table inet bans');
    await sleep(PAUSE_MS);
  }
  return [median(ours), median(theirs), median(ours) / median(theirs)];
}

async function measureAll(device: string, scratch: string, rounds: number): Promise<void> {
  const scope = new Scope();
  const addresses = networks(MOST_BANS, 32);
  const prefixes = networks(MOST_BANS, 24);
  const mapsWith = async (targets: readonly string[]) => {
    await ban(device, targets, { expiresIn: 3600, force: true });
    return AttachedFilter.require(scope, device).inherited;
  };
  const addressMaps = await withFilter(device, async () => {
    const empty = await timeOneBan(device, 'none', rounds);
    const loading = await timeLoading(device, scratch, Math.ceil(rounds / 3));
    await mapsWith(addresses.slice(0, LOADED).map(dotted));
    printTable('One ban: medians, in ms', [
      ['bans held', 'mrf --version', 'mrf ban', 'ban/version', 'ban()', 'unban()'],
      empty,
      await timeOneBan(device, LOADED.toLocaleString('en-US'), rounds),
    ]);
    printTable('Loading bans from a file: medians, in ms', [
      ['addresses', 'mrf ban --from', 'nft -f', 'mrf/nft'],
      [LOADED.toLocaleString('en-US'), ...loading],
    ]);
    return mapsWith(addresses.slice(LOADED).map(dotted));
  });
  const prefixMaps = await withFilter(device, () => mapsWith(prefixes.map((network) => `${dotted(network)}/24`)));
  await timeBannedPackets(
    [
      { kind: 'addresses', maps: addressMaps, sources: addresses },
      { kind: 'prefixes', maps: prefixMaps, sources: prefixes },
    ],
    rounds,
  );
  scope.close();
}

if (process.argv[1] === import.meta.filename) {
  await measureAll(process.argv[2], process.argv[3], Number(process.argv[4]));
}
