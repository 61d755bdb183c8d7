/** What the index, MRF and the flow cache each contribute, and what the flow cache costs where it cannot help. */
import { join } from 'node:path';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, type Measurement, measure, type Subject, withHarness } from '../../src/evaluate/bench.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import type { Trace } from '../../src/kernel/bench-harness.js';
import { loadRules } from '../../src/load/load.js';
import type { RuleSet } from '../../src/rules/model.js';
import { allSets, type BenchOptions, bySize, sizeOf } from './options.js';
import { eachSet, meanOf, printTable, worstOf } from './report.js';
import { thrashingTraces } from './thrashing.js';

/** One seed of each kind, since a set takes 30 measurements. */
const USUAL_SETS = /^(acl|fw|ipc)1_/;

/** Each plans afresh, because a controller leaves its order in the plan. */
const VARIANTS = {
  'one list': (ruleSet: RuleSet) => ({ plan: planRules(ruleSet, 'mrf-fast') }),
  index: indexed({ flowCache: false, controller: false }),
  'index+MRF': indexed({ flowCache: false, controller: true }),
  'index+cache': indexed({ flowCache: true, controller: false }),
  all: indexed({ flowCache: true, controller: true }),
};
type Variant = keyof typeof VARIANTS;

interface Result {
  readonly set: string;
  readonly traffic: string;
  readonly measured: Partial<Record<Variant, Measurement>>;
}

export async function benchAblation({ folder, sets }: BenchOptions): Promise<void> {
  const chosen = sets ?? allSets(folder).filter((set) => USUAL_SETS.test(set));
  const results = (await eachSet(chosen, (set) => measureSet(folder, set))).flat();
  for (const [size, group] of bySize(results)) {
    printMeans(`${size} rules, geometric means: ns a packet`, group, 'nanoseconds');
    printMeans(`${size} rules, geometric means: checks a packet`, group, 'checksPerPacket');
  }
  printCostOfCache(results.filter(({ traffic }) => traffic !== 'zipf' && traffic !== 'burst'));
}

function indexed({ flowCache, controller }: { flowCache: boolean; controller: boolean }) {
  return (ruleSet: RuleSet): Omit<Subject, 'harness'> => ({
    plan: { ...planRules(ruleSet, 'mrf-indexed'), flowCache },
    controller,
  });
}

async function measureSet(folder: string, set: string): Promise<Result[]> {
  const ruleSet = await loadRules(join(folder, set));
  const tables = expandRules(ruleSet);
  const results: Result[] = [];
  const add = (traffic: string, trace: Trace, variants: readonly Variant[]): Promise<void> =>
    withHarness(trace, async (harness) => {
      const all = await measure(variants.map((variant) => ({ ...VARIANTS[variant](ruleSet), harness })));
      results.push({ set, traffic, measured: Object.fromEntries(variants.map((name, index) => [name, all[index]])) });
    });
  const variants = (Object.keys(VARIANTS) as Variant[]).filter((name) => name !== 'one list' || sizeOf(set) === '1k');
  for (const shape of TRAFFIC_SHAPES) await add(shape, benchTrace(tables, shape), variants);
  for (const [name, trace] of thrashingTraces(benchTrace(tables, 'unique')))
    await add(name, trace, ['index+MRF', 'all']);
  return results;
}

function figure({ measured }: Result, variant: Variant, field: keyof Measurement = 'nanoseconds'): number {
  return measured[variant]?.[field] ?? Number.NaN;
}

function printMeans(title: string, results: readonly Result[], field: keyof Measurement): void {
  const variants = Object.keys(results[0].measured) as Variant[];
  const rows = TRAFFIC_SHAPES.map((shape) => {
    const group = results.filter(({ traffic }) => traffic === shape);
    return [shape, ...variants.map((variant) => meanOf(group, (result) => figure(result, variant, field)))];
  });
  printTable(title, [['traffic', ...variants], ...rows]);
}

function printCostOfCache(results: readonly Result[]): void {
  const ratio = (result: Result): number => figure(result, 'all') / figure(result, 'index+MRF');
  const rows = [...new Set(results.map(({ traffic }) => traffic))].map((name) => {
    const group = results.filter(({ traffic }) => traffic === name);
    const worst = worstOf(group, ratio);
    const times = (['index+MRF', 'all'] as const).map((variant) => meanOf(group, (result) => figure(result, variant)));
    return [name, ...times, meanOf(group, ratio), ratio(worst), worst.set];
  });
  const head = ['traffic', 'ns without', 'ns with', 'with/without', 'at worst', 'on'];
  printTable('The cost of the flow cache, geometric means', [head, ...rows]);
}
