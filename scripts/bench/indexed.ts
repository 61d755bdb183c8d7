/** `mrf-indexed` beside DPDK's rte_acl and an nftables chain, on the same rules and traces. */
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, type Measurement, measure, type Subject } from '../../src/evaluate/bench.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import { Harness, type Trace } from '../../src/kernel/bench-harness.js';
import { Scope } from '../../src/kernel/scope.js';
import { loadRules } from '../../src/load/load.js';
import type { RuleSet } from '../../src/rules/model.js';
import { timeBuilding } from './building.js';
import { type ChainTimes, reportIndexed, type SetResult } from './indexed-report.js';
import { mapIntoTestBlock, mapKeysIntoTestBlock, timeNftables } from './netfilter.js';
import { allSets, type BenchOptions, fileOf, isDrawn } from './options.js';
import { eachSet } from './report.js';
import { hasRteAcl, NO_RTE_ACL, timeRteAcl } from './rte-acl.js';
import { PACE } from './side-by-side.js';

const ROUNDS = 15;

export async function benchIndexed({ folder, sets = allSets(folder) }: BenchOptions): Promise<void> {
  const withRteAcl = hasRteAcl();
  if (!withRteAcl) console.log(NO_RTE_ACL);
  const results = await eachSet(sets, async (set): Promise<SetResult> => {
    const ruleSet = await loadRules(fileOf(folder, set));
    const tables = expandRules(ruleSet);
    const traces = TRAFFIC_SHAPES.map((shape) => benchTrace(tables, shape));
    const ours = await measureIndexed(traces.map((trace) => [ruleSet, trace]));
    return {
      set,
      ours: ours.map(({ nanoseconds }) => nanoseconds),
      bytesPerRule: ours[0].memoryBytes / ruleSet.rules.length,
      rteAcl: withRteAcl ? timeRteAcl(ruleSet, traces) : undefined,
      large: isDrawn(set)
        ? undefined
        : { building: timeBuilding(ruleSet), chain: await besideChain(mapIntoTestBlock(ruleSet)) },
    };
  });
  reportIndexed(results);
}

/** Times each set of rules on its own trace, side by side. */
export async function measureIndexed(cases: readonly (readonly [RuleSet, Trace])[]): Promise<Measurement[]> {
  const scope = new Scope();
  try {
    const subjects: Subject[] = [];
    for (const [ruleSet, trace] of cases) {
      subjects.push({ plan: planRules(ruleSet, 'mrf-indexed'), harness: await Harness.load(scope, trace) });
    }
    return await measure(subjects, { ...PACE, rounds: ROUNDS });
  } finally {
    scope.close();
  }
}

async function besideChain(mapped: RuleSet): Promise<ChainTimes> {
  const { keys, repeats } = benchTrace(expandRules(mapped), 'unique');
  const trace = { keys: mapKeysIntoTestBlock(keys), repeats };
  const [nftables] = await timeNftables(mapped, [trace.keys]);
  return { nftables, ours: (await measureIndexed([[mapped, trace]]))[0].nanoseconds };
}
