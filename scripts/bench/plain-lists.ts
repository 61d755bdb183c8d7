/** Plain address lists, with a counter for each line, on traffic from listed sources and from others. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, measure, withHarness } from '../../src/evaluate/bench.js';
import { Random } from '../../src/evaluate/random.js';
import { Scope } from '../../src/kernel/scope.js';
import { loadRules } from '../../src/load/load.js';
import { formatAddress } from '../../src/packet/address.js';
import { printTable } from './report.js';
import { PACE, type Variant } from './side-by-side.js';
import { hasXdpFilter, loadXdpFilter, NO_XDP_FILTER, XDP_FILTER_ROOM } from './xdp-filter.js';

type Line = readonly [address: number, length: number];

const LISTS: readonly (readonly [name: string, count: number, lengths: readonly number[]])[] = [
  ['addresses', XDP_FILTER_ROOM, [32]],
  ['addresses', 200_000, [32]],
  ['mixed prefixes', 100_000, [20, 22, 23, 24, 24, 24, 26, 28, 32, 32]],
];
const TRAFFIC = { listed: 'unique', random: 'flood' } as const;

export async function benchPlainLists(variants: Readonly<Record<string, Variant>>, rounds: number): Promise<void> {
  if (!hasXdpFilter()) console.log(NO_XDP_FILTER);
  const scope = new Scope();
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  scope.defer(() => rmSync(scratch, { recursive: true }));
  const rows: (string | number)[][] = [['list, sources', ...Object.keys(variants), 'xdp-filter']];
  try {
    for (const [name, count, lengths] of LISTS) {
      const [file, lines] = [join(scratch, 'list.txt'), drawLines(count, lengths)];
      writeFileSync(file, lines.map(formatLine).join(''));
      const tables = expandRules(await loadRules(file));
      const planners = await Promise.all(Object.values(variants).map((variant) => variant(file)));
      const addresses = lines.map(([address]) => address);
      const theirs = count <= XDP_FILTER_ROOM && hasXdpFilter() ? [await loadXdpFilter(scope, addresses)] : [];
      for (const [sources, shape] of Object.entries(TRAFFIC)) {
        const measured = await withHarness(benchTrace(tables, shape), (harness) => {
          const subjects = planners.map((planner) => ({ ...planner(), harness }));
          const guests = theirs.map((programFd) => ({ programFd, harness }));
          return measure([...subjects, ...guests], { ...PACE, rounds });
        });
        const label = `${count.toLocaleString('en-US')} ${name}, ${sources}`;
        rows.push([label, ...measured.map(({ nanoseconds }) => nanoseconds), ...(theirs.length > 0 ? [] : [''])]);
      }
    }
  } finally {
    scope.close();
  }
  printTable('Plain lists: ns a packet', rows);
}

function drawLines(count: number, lengths: readonly number[]): Line[] {
  const random = new Random(count);
  const lines = new Map<number, number>();
  while (lines.size < count) {
    const length = lengths[random.below(lengths.length)];
    const address = random.uint32();
    lines.set(address - (address % 2 ** (32 - length)), length);
  }
  return [...lines];
}

function formatLine([address, length]: Line): string {
  return `${formatAddress('ipv4', BigInt(address))}${length < 32 ? `/${length}` : ''}\n`;
}
