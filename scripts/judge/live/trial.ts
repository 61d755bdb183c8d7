/** Puts the real command in front of a real firewall, and holds what its program drops against what the kernel takes. */
import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../../src/errors.js';
import { parseRules } from '../../../src/load/parse.js';
import { IP } from '../../../src/packet/protocols.js';
import type { RuleSet } from '../../../src/rules/model.js';
import type { Host } from '../../../test/support/network/host.js';
import { makeProbes } from '../probes.js';
import { configure, type Devices, Network, type Topology } from './network.js';
import { observe } from './observer.js';
import { AttachedProgram } from './program.js';
import { planTraffic, Traffic } from './traffic.js';
import { Wire } from './wire.js';

export interface LiveTrial {
  readonly file: string;
  /** `nft`, or a kind of `iptables-restore`. */
  readonly loader: string;
  readonly topology: Topology;
  readonly devices: Devices;
  /** The arguments of `mrf attach`, but for the interface. */
  readonly attach: readonly string[];
  readonly probes: number;
  readonly seed: number;
  /** Ports that get a real connection from each side, beside those that are drawn from the rules. */
  readonly ports?: readonly number[];
  /** For the firewall, by their paths in /proc/sys/net. */
  readonly settings?: Readonly<Record<string, number>>;
}

export interface Tally {
  packets: number;
  /** Those that the kernel delivered, forwarded or bridged. */
  taken: number;
  /** Those that the program dropped. */
  dropped: number;
}

export interface LiveRuling {
  /** By kind of traffic. */
  readonly tallies: Readonly<Record<string, Tally>>;
  readonly succeeded: Readonly<Record<string, number>>;
  readonly wronglyDropped: readonly { readonly kind: string; readonly frame: Buffer }[];
  /** How often the judge had to wait for a filter that had stood down. */
  readonly pauses: number;
  /** What the command printed. */
  readonly output: string;
}

export interface Refusal {
  readonly refusedBy: 'kernel' | 'mrf';
  readonly reason: string;
}

const MAIN = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));
const BAD_INPUT = 2;
/** The port that a router forwards to its guest, if the filter can know of that. */
const FORWARDED = 48_080;

export async function runTrial(trial: LiveTrial): Promise<LiveRuling | Refusal> {
  const { file, loader, topology, devices } = trial;
  const text = readFileSync(file, 'utf8').replaceAll('\r', '');
  const network = new Network(topology, devices);
  const program = new AttachedProgram(network.firewall.device);
  try {
    const { firewall, guest } = network;
    await network.link();
    const loaded = await firewall.run(loader, loader === 'nft' ? ['-f', '-'] : ['--wait'], text);
    if (loaded.status !== 0) return { refusedBy: 'kernel', reason: loaded.stderr.trim().split('\n')[0] };
    const nat = guest && topology === 'router' ? natFor(devices, guest, trial.attach.includes('--follow')) : '';
    if (nat) await firewall.output('nft', ['-f', '-'], nat);
    configure(firewall, trial.settings ?? {});
    const probes = makeProbes(ourReading(text, trial), text, trial.probes, trial.seed);
    const plan = planTraffic(text, topology, probes, [FORWARDED, ...(trial.ports ?? [])]);
    await network.address(plan.owners);
    const readSeen = await observe(network);

    const command = await startFilter(firewall, trial.attach);
    if (command.child.exitCode === BAD_INPUT) return { refusedBy: 'mrf', reason: command.output.split('\n')[0] };
    if (command.child.exitCode !== null) throw new Error(`mrf attach failed: ${command.output}`);
    const wire = new Wire(network, program);
    const traffic = new Traffic(network, wire, plan);
    traffic.send();
    const seen = await readSeen();
    if (command.child.exitCode !== null) throw new Error(`mrf attach ended early: ${command.output}`);
    return { ...compare(wire, seen), succeeded: traffic.succeeded, pauses: program.pauses, output: command.output };
  } finally {
    program.close();
    network.close();
  }
}

/** Settles once the command is filtering, or has ended. */
function startFilter(firewall: Host, args: readonly string[]): Promise<{ child: ChildProcess; output: string }> {
  const child = firewall.spawn(process.execPath, [MAIN, 'attach', ...args, '-i', firewall.device]);
  const command = { child, output: '' };
  return new Promise((resolve) => {
    child.once('close', () => resolve(command));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        command.output += chunk;
        if (/\bfiltering\b/.test(command.output)) resolve(command);
      });
    }
  });
}

/** A rule file does not show a port forward that is added to it, so only `--follow` gets one. */
function natFor({ outer }: Devices, guest: Host, forwards: boolean): string {
  const forward = `iifname "${outer}" meta l4proto { tcp, udp } th dport ${FORWARDED}`;
  const inward = `chain inward {
    type nat hook prerouting priority dstnat + 1
    ${forward} dnat ip to ${guest.ipv4}
    ${forward} dnat ip6 to ${guest.ipv6}
  }`;
  return `table inet router {
    chain outward { type nat hook postrouting priority srcnat + 1; oifname "${outer}" masquerade; }
    ${forwards ? inward : ''}
  }`;
}

/** Only to aim the probes. For a file that we refuse, they come from its text alone. */
function ourReading(text: string, { file, devices, loader }: LiveTrial): RuleSet {
  const families = loader === 'nft' ? IP : loader.startsWith('ip6') ? (['ipv6'] as const) : (['ipv4'] as const);
  try {
    return parseRules(text, { file, interface: devices.outer, prefilter: true });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { file, families, policy: 'accept', rules: [], notices: [] };
  }
}

function compare({ crossings }: Wire, seen: ReadonlySet<number>): Pick<LiveRuling, 'tallies' | 'wronglyDropped'> {
  const unknown = [...seen].find((number) => number > crossings.length);
  if (unknown) throw new Error(`the observer noted packet ${unknown}, which never crossed the wire`);
  const tallies: Record<string, Tally> = {};
  const wronglyDropped = [];
  for (const { number, kind, dropped, needed } of crossings) {
    const taken = needed || seen.has(number);
    tallies[kind] ??= { packets: 0, taken: 0, dropped: 0 };
    tallies[kind].packets++;
    if (taken) tallies[kind].taken++;
    if (dropped) tallies[kind].dropped++;
    if (taken && dropped) wronglyDropped.push({ kind, frame: dropped });
  }
  return { tallies, wronglyDropped };
}
