/** The same rules and the same traffic, in IPv4 and in IPv6. */

import { expandRules } from '../../src/compile/expand.js';
import { benchTrace } from '../../src/evaluate/bench.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import { loadRules } from '../../src/load/load.js';
import { measureIndexed } from './indexed.js';
import { mapIntoIpv6, mapKeysIntoIpv6, PLACEMENTS } from './ipv6-mapping.js';
import { fileOf } from './options.js';
import { eachSet, meanOf, printTable, worstOf } from './report.js';

interface Result {
  readonly set: string;
  /** The placement and the traffic. */
  readonly label: string;
  readonly ipv4: number;
  readonly ipv6: number;
}

export async function benchIpv6(folder: string, sets: readonly string[]): Promise<void> {
  const results = (await eachSet(sets, (set) => measureSet(folder, set))).flat();
  const ratio = ({ ipv4, ipv6 }: Result): number => ipv6 / ipv4;
  const rows = [...new Set(results.map(({ label }) => label))].map((name) => {
    const group = results.filter(({ label }) => label === name);
    const worst = worstOf(group, ratio);
    const times = [meanOf(group, ({ ipv4 }) => ipv4), meanOf(group, ({ ipv6 }) => ipv6)];
    return [name, ...times, meanOf(group, ratio), ratio(worst), worst.set];
  });
  const head = ['traffic, address in', 'IPv4', 'IPv6', 'IPv6/IPv4', 'at worst', 'on'];
  printTable('IPv6 beside the same rules in IPv4, geometric means: ns a packet', [head, ...rows]);
}

async function measureSet(folder: string, set: string): Promise<Result[]> {
  const ruleSet = await loadRules(fileOf(folder, set));
  const tables = expandRules(ruleSet);
  const results: Result[] = [];
  for (const shape of TRAFFIC_SHAPES) {
    const trace = benchTrace(tables, shape);
    // Mapped, not drawn again: a flood over all of IPv6 would miss every prefix at once.
    const mapped = Object.values(PLACEMENTS).map(
      (word) => [mapIntoIpv6(ruleSet, word), { ...trace, keys: mapKeysIntoIpv6(trace.keys, word) }] as const,
    );
    const [ipv4, ...ipv6] = (await measureIndexed([[ruleSet, trace], ...mapped])).map((each) => each.nanoseconds);
    for (const [index, placement] of Object.keys(PLACEMENTS).entries()) {
      results.push({ set, label: `${shape}, ${placement}`, ipv4, ipv6: ipv6[index] });
    }
  }
  return results;
}
