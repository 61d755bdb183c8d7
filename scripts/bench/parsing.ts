/** Whether each reader's time grows with its input, and how long `check` and `diff` take. */
import { check } from '../../src/analysis/check.js';
import { diff } from '../../src/analysis/diff.js';
import { loadRules } from '../../src/load/load.js';
import { parseRules } from '../../src/load/parse.js';
import type { RuleSet } from '../../src/rules/model.js';
import { PcapWriter } from '../../src/traffic/pcap-writer.js';
import { readTraffic } from '../../src/traffic/read.js';
import { type BenchOptions, fileOf } from './options.js';
import { printTable } from './report.js';

const SIZES = [20_000, 200_000];

const address = (index: number): string => `10.${(index >> 15) & 255}.${(index >> 7) & 255}.${(2 * index) & 255}`;
const lines = (count: number, line: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
const inTable = (rule: string, rest = ''): string =>
  `table inet t {\nchain c {\ntype filter hook input priority 0\n${rule}\n}\n${rest}}`;

const RULES: Readonly<Record<string, (count: number) => string>> = {
  'nftables rules': (count) => lines(count, (at) => `ip saddr ${address(at)} tcp dport { 22, 80 } drop`),
  'nftables set of pairs': (count) =>
    inTable(
      'ip saddr . tcp dport @s drop',
      `set s { type ipv4_addr . inet_service; elements = {\n${lines(count, (at) => `${address(at)} . ${at % 50},`)}}\n}\n`,
    ),
  'nftables chains': (count) =>
    inTable(
      `ip saddr vmap {\n${lines(count / 2, (at) => `${address(at)} : jump c${at},`)}}`,
      lines(count / 2, (at) => `chain c${at} { tcp dport 22 drop; }`),
    ),
  'iptables rules': (count) =>
    `*filter\n${lines(count, (at) => `-A INPUT -s ${address(at)} -p tcp -m tcp --dport 22 -j DROP`)}COMMIT`,
  'iptables returns': (count) =>
    `-N c\n-A INPUT -j c\n${lines(count, (at) => `-A c -s ${address(at)} -j RETURN`)}-A c -j DROP`,
  'iptables returns and drops': (count) =>
    `-N c\n-A INPUT -j c\n${lines(count, (at) => `-A c -s ${address(at >> 1)} ${at % 2 ? '-j DROP' : '-p tcp -j RETURN'}`)}`,
  'Cisco IOS': (count) => lines(count, (at) => `access-list 101 deny tcp host ${address(at)} any eq 22`),
  'block list': (count) => lines(count, address),
  ClassBench: (count) => lines(count, (at) => `@${address(at)}/32 0.0.0.0/0 0 : 65535 22 : 22 0x06/0xFF`),
};

function capture(count: number): Buffer {
  const pieces: Uint8Array[] = [];
  const writer = new PcapWriter((bytes) => pieces.push(Buffer.from(bytes)));
  for (let at = 0; at < count; at++) writer.add({ data: new Uint8Array(60), start: 0, captured: 60, length: 60 });
  return Buffer.concat(pieces);
}

function blocks(count: number): Buffer {
  const block = (type: number, ...body: number[]): Buffer =>
    Buffer.from(Uint32Array.of(type, 12 + 4 * body.length, ...body, 12 + 4 * body.length).buffer);
  const packet = block(6, 0, 0, 0, 60, 60, ...new Array(15).fill(0));
  return Buffer.concat([block(0x0a0d0d0a, 0x1a2b3c4d, 1, -1, -1), block(1, 1, 0), ...new Array(count).fill(packet)]);
}

const TRAFFIC: Readonly<Record<string, (count: number) => Buffer>> = {
  'packets in words': (count) => Buffer.from(lines(count, (at) => `tcp ${address(at)}:1 > 192.0.2.1:22 syn drop`)),
  'header trace': (count) => Buffer.from(lines(10 * count, (at) => `${at} 2 3 4 6`)),
  pcap: (count) => capture(10 * count),
  pcapng: (count) => blocks(10 * count),
};

async function timed(work: () => unknown): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export async function benchParsing({ folder, sets = ['acl1_1k', 'fw1_1k', 'ipc1_1k'] }: BenchOptions): Promise<void> {
  const rows: (string | number)[][] = [['input', 'small', 'ten times that', 'ratio']];
  const measure = async <Input>(
    name: string,
    make: (count: number) => Input,
    read: (input: Input) => unknown,
  ): Promise<void> => {
    const [small, large] = SIZES.map(make);
    await read(small);
    const times = [await timed(() => read(small)), await timed(() => read(large))];
    rows.push([name, ...times, times[1] / times[0]]);
  };
  for (const [name, make] of Object.entries(RULES)) await measure(name, make, (text) => parseRules(text));
  for (const [name, make] of Object.entries(TRAFFIC))
    await measure(name, make, (bytes) => readTraffic(bytes, () => undefined));
  printTable('Reading, in ms', rows);

  const answers: (string | number)[][] = [['rules', 'check', 'diff, the same', 'diff, 2% changed']];
  for (const set of sets) {
    const loaded = await loadRules(fileOf(folder, set));
    // With one verdict for all, as in ClassBench, there would be little to ask.
    const flipped = (drops: (index: number) => boolean): RuleSet => ({
      ...loaded,
      rules: loaded.rules.map((rule, index) => ({ ...rule, verdict: drops(index) ? 'drop' : 'accept' })),
    });
    const [old, next] = [flipped((at) => at % 2 === 0), flipped((at) => (at % 2 === 0) !== (at % 50 === 0))];
    answers.push([
      set,
      await timed(() => check(old)),
      await timed(() => diff(old, old)),
      await timed(() => diff(old, next)),
    ]);
  }
  printTable('Analysis, in ms', answers);
}
