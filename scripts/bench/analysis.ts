/** `check` and `diff` on long lists and large sets, beside the time that it takes to read them. */
import { check } from '../../src/analysis/check.js';
import { diff } from '../../src/analysis/diff.js';
import { Random } from '../../src/evaluate/random.js';
import { parseRules } from '../../src/load/parse.js';
import { formatAddress, type IpFamily } from '../../src/packet/address.js';
import { printTable } from './report.js';

const ROUNDS = 3;

/** Prefixes of one length, in no order. Some come twice, as in lists that were joined. */
function prefixes(count: number, family: IpFamily, length: number): string[] {
  const random = new Random(count);
  return Array.from({ length: count }, () => {
    const leading = BigInt(2 ** 29 + random.below(2 ** 30));
    if (family === 'ipv6') return `${formatAddress(family, leading << 96n)}/${length}`;
    const spare = BigInt(32 - length);
    return `${formatAddress(family, (leading >> spare) << spare)}${spare > 0 ? `/${length}` : ''}`;
  });
}

const set = (items: readonly (string | number)[]): string => `{ ${[...new Set(items)].join(', ')} }`;
const PORTS = set(Array.from({ length: 12 }, (_, at) => 100 + 2 * at));
const HOSTS = set(Array.from({ length: 20 }, (_, at) => `192.0.2.${2 * at}`));
const twice = (ip: string, items: readonly string[]): string =>
  `define bad = ${set(items)}\n${ip} saddr $bad drop\n${ip} daddr $bad drop`;

const CASES: readonly (readonly [name: string, items: () => string[], spell: (items: string[]) => string])[] = [
  ['a list of 200,000 lines', () => prefixes(200_000, 'ipv4', 32), (items) => items.join('\n')],
  ['20,000 addresses, as source and as destination', () => prefixes(20_000, 'ipv4', 32), (items) => twice('ip', items)],
  ['the same in IPv6', () => prefixes(20_000, 'ipv6', 48), (items) => twice('ip6', items)],
  [
    '5,000 prefixes, 12 ports, 20 hosts',
    () => prefixes(5000, 'ipv4', 24),
    (items) => `ip saddr ${set(items)} ip daddr ${HOSTS} tcp dport ${PORTS} drop`,
  ],
];

function fastest(work: () => unknown, rounds = ROUNDS): number {
  let least = Number.POSITIVE_INFINITY;
  for (let round = 0; round < rounds; round++) {
    const started = performance.now();
    work();
    least = Math.min(least, performance.now() - started);
  }
  return least;
}

export async function benchAnalysis(): Promise<void> {
  const rows: (string | number)[][] = [['rules', 'read', 'read and check', 'ratio', 'diff, one entry gone']];
  for (const [name, make, spell] of CASES) {
    const items = make();
    const text = spell(items);
    const [read, checked] = [fastest(() => parseRules(text)), fastest(() => check(parseRules(text)))];
    const [old, next] = [text, spell(items.slice(1))].map((each) => parseRules(each));
    const compared = fastest(() => {
      const { outcome, complete } = diff(old, next);
      if (outcome !== 'different' || !complete) throw new Error(`${name}: diff says ${outcome}`);
    }, 1);
    rows.push([name, read, checked, checked / read, compared]);
  }
  printTable('Lists and large sets, in ms', rows);
}
