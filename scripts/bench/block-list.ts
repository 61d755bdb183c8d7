/** One rule that drops a set of random source addresses, at three sizes. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, type Measurement } from '../../src/evaluate/bench.js';
import { Random } from '../../src/evaluate/random.js';
import type { TrafficShape } from '../../src/evaluate/shape-names.js';
import { median } from '../../src/evaluate/statistics.js';
import { Filter } from '../../src/kernel/filter.js';
import { loadRules } from '../../src/load/load.js';
import { formatAddress } from '../../src/packet/address.js';
import type { RuleSet } from '../../src/rules/model.js';
import { measureIndexed } from './indexed.js';
import { printTable } from './report.js';

const ADDRESSES = [20_000, 200_000, 1_000_000];
const LOADS = 3;

export async function benchBlockLists(): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  const file = join(scratch, 'block.nft');
  try {
    const ruleSets: RuleSet[] = [];
    const loads: number[] = [];
    for (const count of ADDRESSES) {
      writeFileSync(file, blockList(count));
      loads.push(await timeLoading(file));
      ruleSets.push(await loadRules(file));
    }
    const on = (shape: TrafficShape): Promise<Measurement[]> =>
      measureIndexed(ruleSets.map((ruleSet) => [ruleSet, benchTrace(expandRules(ruleSet), shape)]));
    const [unique, flood] = [await on('unique'), await on('flood')];
    const figures = loads.map((load, index) => [unique[index].nanoseconds, flood[index].nanoseconds, load]);
    const rows = figures.map((row, index) => [
      ADDRESSES[index].toLocaleString('en-US'),
      ...row.flatMap((figure, column) => [figure, figure / figures[0][column]]),
    ]);
    const head = ['addresses', 'unique ns', 'ratio', 'flood ns', 'ratio', 'load ms', 'ratio'];
    printTable('A block list, with ratios to the smallest', [head, ...rows]);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

export function blockList(count: number): string {
  const random = new Random(count);
  const addresses = new Set<number>();
  while (addresses.size < count) addresses.add(random.uint32());
  const set = [...addresses].map((address) => formatAddress('ipv4', BigInt(address))).join(',\n');
  const hook = 'type filter hook prerouting priority raw; policy accept;';
  return `table ip block {\nchain sources {\n${hook}\nip saddr {\n${set}\n} drop\n}\n}\n`;
}

async function timeLoading(file: string): Promise<number> {
  const loads: number[] = [];
  for (let round = 0; round < LOADS; round++) {
    const started = performance.now();
    const filter = await Filter.load([planRules(await loadRules(file), 'mrf-indexed')]);
    loads.push(performance.now() - started);
    filter.close();
  }
  return median(loads);
}
