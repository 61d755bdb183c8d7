/** What a limit for each source adds to a rule, in nftables and in our program. docs/performance.md has the method. */
import { planRules } from '../../src/classify/plan.js';
import { measure, withHarness } from '../../src/evaluate/bench.js';
import { median } from '../../src/evaluate/statistics.js';
import { parseRules } from '../../src/load/parse.js';
import { FAMILY, IPV4, IPV6, KEY_LENGTH } from '../../src/packet/key.js';
import { datagram } from '../../test/support/limits.js';
import { createHosts, type Hosts } from '../../test/support/network/hosts.js';
import { type Sender, startSender } from '../../test/support/network/send.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';

interface Case {
  readonly name: string;
  readonly family: 'ipv4' | 'ipv6';
  readonly sources: number;
  readonly rate: string;
}

const [LOW, HIGH] = ['10/second', '10000000/second burst 1000000 packets'];
/** The last has twice as many sources as the set's size. */
const CASES: readonly Case[] = [
  { name: 'one source, over its rate', family: 'ipv4', sources: 1, rate: LOW },
  { name: 'one source, within it', family: 'ipv4', sources: 1, rate: HIGH },
  { name: '10,000 sources, over', family: 'ipv4', sources: 10_000, rate: LOW },
  { name: '10,000 sources, within', family: 'ipv4', sources: 10_000, rate: HIGH },
  { name: '10,000 IPv6 sources, over', family: 'ipv6', sources: 10_000, rate: LOW },
  { name: '131,072 spoofed sources', family: 'ipv4', sources: 131_072, rate: LOW },
];
const RUN = { count: 65_536, seconds: 2 };
/** Odd, so that stepping by it visits the sources out of order. */
const STRIDE = 40_503;

/** Every packet is dropped, by the rule or by the policy, so that its verdict does not change what it costs. */
function firewalls({ family, rate }: Case): string[] {
  const source = family === 'ipv4' ? 'ip saddr' : 'ip6 saddr';
  return ['', `update @m { ${source} timeout 1m limit rate over ${rate} }`].map(
    (limit) => `table inet t {
      set m { type ${family}_addr; flags dynamic, timeout; }
      chain c { type filter hook prerouting priority 0; policy drop; udp dport 9 ${limit} drop; }
    }`,
  );
}

export async function benchLimits({ rounds }: Pick<BenchOptions, 'rounds'>): Promise<void> {
  const traces = CASES.map(({ family, sources }) =>
    Array.from({ length: sources }, (_, index) => datagram((index * STRIDE) % 2 ** 17, 9, 9, family)),
  );
  const opened: Hosts[] = [];
  try {
    for (let side = 0; side < 2; side++) opened.push(await createHosts({ silent: true }));
    const senders = await Promise.all(opened.map((hosts) => startSender(hosts, traces)));
    const rows: (string | number)[][] = [];
    for (const [trace, each] of CASES.entries()) {
      const texts = firewalls(each);
      for (const [side, { receiver }] of opened.entries())
        await receiver.output('nft', ['-f', '-'], `flush ruleset\n${texts[side]}\n`);
      const theirs = await addedInNftables(senders, trace, rounds);
      const [plain, limited] = await timeOurs(texts, traces[trace], each, rounds);
      rows.push([each.name, theirs, limited - plain, (limited - plain) / theirs, limited]);
    }
    const head = ['traffic', 'added in nftables', 'added in ours', 'ours / nftables', 'our whole program'];
    printTable('A limit for each source: nanoseconds a packet', [head, ...rows]);
  } finally {
    for (const hosts of opened) hosts.close();
  }
}

/** A veth receives within the sender's system call, so the time to send includes the chain. */
async function addedInNftables(senders: readonly Sender[], trace: number, rounds: number): Promise<number> {
  const differences: number[] = [];
  for (let round = 0; round <= rounds; round++) {
    const times: number[] = [];
    for (const sender of senders) {
      const { sent, nanoseconds } = await sender.send(trace, RUN);
      times.push(nanoseconds / sent);
    }
    // The first round fills the set.
    if (round > 0) differences.push(times[1] - times[0]);
  }
  return median(differences);
}

async function timeOurs(
  texts: string[],
  sent: readonly Uint8Array[],
  { family }: Case,
  rounds: number,
): Promise<number[]> {
  const keys = new Uint32Array(sent.length * KEY_LENGTH);
  for (const index of sent.keys()) keys[index * KEY_LENGTH + FAMILY] = family === 'ipv6' ? IPV6 : IPV4;
  const frames = sent.map((data) => ({ data, start: 0, captured: data.length, length: data.length }));
  const measured = await withHarness({ keys, repeats: new Uint32Array(sent.length).fill(1), frames }, (harness) => {
    const subjects = texts.map((text) => ({ plan: planRules(parseRules(text)), harness }));
    return measure(subjects, { rounds, warmUp: 100, run: 25 });
  });
  return measured.map(({ nanoseconds }) => nanoseconds);
}
