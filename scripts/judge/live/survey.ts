/** Runs the trials of one file after another, and reports on them. */
import { basename } from 'node:path';
import { devicesOf, type FirewallFile } from '../firewall-file.js';
import { describeFrame } from './frames.js';
import { bridgeNetfilter, TOPOLOGIES, type Topology } from './network.js';
import { type LiveRuling, type Refusal, runTrial, type Tally } from './trial.js';

export const MODES = ['follow', 'prefilter'] as const;
type Mode = (typeof MODES)[number];

export interface Choices {
  readonly topology?: Topology;
  readonly mode?: Mode;
  readonly seed: number;
  readonly verbose?: boolean;
}

const PROBES = 800;

const total = (tallies: readonly Tally[], what: keyof Tally): number =>
  tallies.reduce((sum, each) => sum + each[what], 0);

export class Survey {
  private files = 0;
  private trials = 0;
  private wrong = 0;
  private readonly tallies: Tally[] = [];
  /** For each default-deny file, whether stray UDP and ACKs ended in XDP. */
  private readonly early = new Map<string, boolean>();

  constructor(private readonly choices: Choices) {}

  /** Each topology is tried in one mode, and with one kind of iptables. An odd and an even seed cover both modes. */
  async judge(file: FirewallFile): Promise<void> {
    const { seed, verbose } = this.choices;
    const name = basename(file.path);
    // The name decides, so that a file is tried in the same way alone as among others.
    const turn = seed + Buffer.from(name).reduce((sum, byte) => sum + byte, 0);
    let tried = false;
    for (const [index, topology] of TOPOLOGIES.entries()) {
      if (topology !== (this.choices.topology ?? topology)) continue;
      const mode = this.choices.mode ?? MODES[((topology === 'host' ? seed + 1 : turn) + index) % 2];
      const { loader, ruling } = await this.run(file, topology, mode, turn + index);
      if ('refusedBy' in ruling) {
        const who = ruling.refusedBy === 'kernel' ? 'the kernel does not load it' : `attach --${mode} refuses it`;
        console.log(`${name}: ${who}: ${ruling.reason}`);
        if (ruling.refusedBy === 'kernel') break;
        continue;
      }
      tried = true;
      console.log(`${name}: ${topology} on ${devicesOf(file).outer}, ${loader}, --${mode}: ${this.record(ruling)}`);
      if (topology === 'host') this.recordStrays(name, ruling);
      if (!verbose) continue;
      console.log(ruling.output);
      console.table(ruling.tallies);
    }
    if (tried) this.files++;
  }

  /** Returns whether nothing was wrongly dropped. */
  conclude(): boolean {
    const [packets, taken, dropped] = (['packets', 'taken', 'dropped'] as const).map((what) =>
      total(this.tallies, what),
    );
    console.log(`\n${this.files} files, ${this.trials} trials, ${packets} packets.`);
    console.log(`The kernel takes ${taken}, and we drop ${dropped}. Wrongly dropped: ${this.wrong}.`);
    const late = [...this.early].flatMap(([name, early]) => (early ? [] : name));
    const { size } = this.early;
    if (size > 0) {
      const share = `${size - late.length} of ${size} default-deny files (${Math.round(100 - (100 * late.length) / size)}%)`;
      console.log(
        `Stray UDP and ACKs end in XDP for ${share}.${late.length > 0 ? ` Not for: ${late.join(', ')}` : ''}`,
      );
    }
    return this.wrong === 0;
  }

  /** What one kind of iptables does not load, the other may. */
  private async run(
    file: FirewallFile,
    topology: Topology,
    mode: Mode,
    turn: number,
  ): Promise<{ loader: string; ruling: LiveRuling | Refusal }> {
    const kinds = turn % 4 < 2 ? ['legacy', 'nft'] : ['nft', 'legacy'];
    const [first, second] = file.tool === 'nft' ? ['nft'] : kinds.map((kind) => `${file.tool}-${kind}-restore`);
    const attempt = async (loader: string) => ({
      loader,
      ruling: await runTrial({
        file: file.path,
        loader,
        topology,
        devices: devicesOf(file),
        attach: mode === 'follow' ? ['--follow'] : [file.path, '--prefilter'],
        probes: PROBES,
        seed: turn,
        settings: bridgeNetfilter(Number(topology === 'bridge' && turn % 3 === 0)),
      }),
    });
    const outcome = await attempt(first);
    return second && 'refusedBy' in outcome.ruling && outcome.ruling.refusedBy === 'kernel' ? attempt(second) : outcome;
  }

  private record({ tallies, succeeded, wronglyDropped, pauses }: LiveRuling): string {
    const all = Object.values(tallies);
    this.trials++;
    this.tallies.push(...all);
    this.wrong += wronglyDropped.length;
    const exchanges = Object.values(succeeded).reduce((sum, count) => sum + count, 0);
    const packets = total(all, 'packets');
    const counts = `${exchanges} exchanges succeed; of ${packets} packets the kernel drops ${packets - total(all, 'taken')} and we ${total(all, 'dropped')}${pauses > 0 ? `; it stood down ${pauses} times` : ''}`;
    const examples = [
      ...new Map(wronglyDropped.map(({ kind, frame }) => [kind, `\n  ${kind}: ${describeFrame(frame)}`])).values(),
    ];
    return examples.length > 0 ? `${counts}. ${wronglyDropped.length} WRONG, such as:${examples.join('')}` : counts;
  }

  /** A file is default-deny if the kernel takes neither a SYN nor a UDP packet for a closed port. */
  private recordStrays(name: string, { tallies }: LiveRuling): void {
    const [syn, udp, ack] = ['SYN', 'UDP', 'ACK'].map((kind) => tallies[`stray ${kind} to host`]);
    if (syn.taken === syn.packets || udp.taken === udp.packets) return;
    // Of two families, the file may filter only one.
    const denied = udp.packets - udp.taken;
    this.early.set(name, udp.dropped >= denied && ack.dropped >= denied);
  }
}
