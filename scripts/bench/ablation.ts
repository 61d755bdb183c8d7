/** What each part of the default classifier contributes, and what the tier and the flow cache cost at worst. */
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { Controller } from '../../src/control/controller.js';
import { benchTrace, measure, type Subject, withHarness } from '../../src/evaluate/bench.js';
import type { Trace } from '../../src/kernel/bench-harness.js';
import { Filter } from '../../src/kernel/filter.js';
import { loadRules } from '../../src/load/load.js';
import type { RuleSet } from '../../src/rules/model.js';
import { allSets, type BenchOptions, bySize, fileOf, isDrawn } from './options.js';
import { eachSet, meanOf, printTable, worstOf } from './report.js';
import { PACE } from './side-by-side.js';
import { againstCache, againstTier } from './thrashing.js';

/** One seed of each kind, since a set takes 50 measurements. */
const USUAL_SETS = /^(acl|fw|ipc)1_/;

class ListsController extends Controller {
  constructor(filter: Filter) {
    super(filter, false);
  }
}

/**
 * Each adds one part to the one before. Only a plan with both a flow cache and a tier has the express path, so the tier
 * is left empty, not taken out, to measure it. Each plans afresh, because a controller leaves its order in the plan.
 */
const VARIANTS = {
  index: indexed({ flowCache: false, tier: false }, { controller: false }),
  cache: indexed({ tier: false }, { controller: false }),
  frozen: indexed({}, { controller: false }),
  lists: indexed({}, { runtime: { Filter, Controller: ListsController } }),
  all: indexed({}, {}),
};
type Variant = keyof typeof VARIANTS;
const NAMES = Object.keys(VARIANTS) as Variant[];

interface Result {
  readonly set: string;
  readonly traffic: string;
  readonly times: Partial<Record<Variant, number>>;
}

export async function benchAblation(options: BenchOptions): Promise<void> {
  const { folder, sets = allSets(folder).filter((set) => USUAL_SETS.test(set) && !isDrawn(set)), shapes } = options;
  const results = (await eachSet(sets, (set) => measureSet(set, options))).flat();
  const rows = bySize(results).flatMap(([size, ofSize]) =>
    shapes.map((shape) => {
      const group = ofSize.filter(({ traffic }) => traffic === shape);
      const means = NAMES.map((name) => meanOf(group, ({ times }) => times[name] ?? Number.NaN));
      return [`${size} ${shape}`, ...means, meanOf(group, (result) => ratio(result, 'frozen', 'all'))];
    }),
  );
  printTable('Geometric means: ns a packet', [['rules, traffic', ...NAMES, 'frozen/all'], ...rows]);
  printCost('The cost of the tier', results, 'all', 'lists');
  printCost('The cost of the flow cache', results, 'cache', 'index');
}

function indexed(without: { flowCache?: false; tier?: false }, control: Pick<Subject, 'controller' | 'runtime'>) {
  return (ruleSet: RuleSet): Omit<Subject, 'harness'> => ({ plan: { ...planRules(ruleSet), ...without }, ...control });
}

async function measureSet(set: string, { folder, shapes, rounds }: BenchOptions): Promise<Result[]> {
  const ruleSet = await loadRules(fileOf(folder, set));
  const tables = expandRules(ruleSet);
  const results: Result[] = [];
  const add = (traffic: string, trace: Trace, variants: readonly Variant[]): Promise<void> =>
    withHarness(trace, async (harness) => {
      const subjects = variants.map((variant) => ({ ...VARIANTS[variant](ruleSet), harness }));
      const all = await measure(subjects, { ...PACE, rounds });
      const times = Object.fromEntries(variants.map((name, index) => [name, all[index].nanoseconds]));
      results.push({ set, traffic, times });
    });
  for (const shape of shapes) await add(shape, benchTrace(tables, shape), NAMES);
  if (!shapes.includes('unique')) return results;
  const unique = benchTrace(tables, 'unique');
  for (const [name, trace] of againstCache(unique)) await add(name, trace, ['index', 'cache']);
  for (const [name, trace] of againstTier(unique, benchTrace(tables, 'spoofed')))
    await add(name, trace, ['lists', 'all']);
  return results;
}

function ratio({ times }: Result, first: Variant, second: Variant): number {
  return (times[first] ?? Number.NaN) / (times[second] ?? Number.NaN);
}

function printCost(title: string, all: readonly Result[], withIt: Variant, without: Variant): void {
  const results = all.filter(({ times }) => without in times);
  const cost = (result: Result): number => ratio(result, withIt, without);
  const rows = [...new Set(results.map(({ traffic }) => traffic))].map((name) => {
    const group = results.filter(({ traffic }) => traffic === name);
    const worst = worstOf(group, cost);
    return [name, meanOf(group, cost), cost(worst), worst.set];
  });
  printTable(`${title}, geometric means`, [['traffic', 'with/without', 'at worst', 'on'], ...rows]);
}
