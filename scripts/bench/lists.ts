/** The single lists beside nftables and iptables, on the same rules and traces. */
import { join } from 'node:path';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { benchTraces, measure, withHarness } from '../../src/evaluate/bench.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import { mean } from '../../src/evaluate/statistics.js';
import { loadRules } from '../../src/load/load.js';
import { mapIntoTestBlock, mapKeysIntoTestBlock, timeNetfilter } from './netfilter.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';

const SETS = [
  ['acl1_1k', 1000],
  ['acl1_10k', 8000],
] as const;

export async function benchLists({ folder }: BenchOptions): Promise<void> {
  for (const [name, most] of SETS) {
    const whole = await loadRules(join(folder, name));
    const ruleSet = mapIntoTestBlock({ ...whole, rules: whole.rules.slice(0, most) });
    const rows: (string | number)[][] = [];
    for (const shape of TRAFFIC_SHAPES) {
      const traces = benchTraces(expandRules(ruleSet), shape).map((trace) => ({
        ...trace,
        keys: mapKeysIntoTestBlock(trace.keys),
      }));
      const ours: [number[], number[]] = [[], []];
      for (const trace of traces) {
        const plans = [planRules(ruleSet, 'static'), planRules(ruleSet, 'mrf-fast')];
        const measured = await withHarness(trace, (harness) => measure(plans.map((plan) => ({ plan, harness }))));
        for (const [index, { nanoseconds }] of measured.entries()) ours[index].push(nanoseconds);
      }
      const theirs = await timeNetfilter(
        ruleSet,
        traces.map(({ keys }) => keys),
      );
      const [nftables, iptables, fixed, adjusting] = [theirs.nftables, theirs.iptables, ...ours].map(mean);
      rows.push([shape, nftables, iptables, fixed, adjusting, nftables / fixed, iptables / fixed, fixed / adjusting]);
    }
    const head = [
      'traffic',
      'nftables',
      'iptables',
      'static',
      'mrf-fast',
      'nft/static',
      'ipt/static',
      'static/mrf-fast',
    ];
    printTable(`${name}, ${ruleSet.rules.length} rules: ns a packet`, [head, ...rows]);
  }
}
