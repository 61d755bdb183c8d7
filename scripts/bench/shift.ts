/** How soon the tier follows the traffic to other rules, or to another victim. */
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { Controller } from '../../src/control/controller.js';
import { benchTrace, warmUp } from '../../src/evaluate/bench.js';
import { median } from '../../src/evaluate/statistics.js';
import { Harness } from '../../src/kernel/bench-harness.js';
import { Filter } from '../../src/kernel/filter.js';
import { Scope } from '../../src/kernel/scope.js';
import { loadRules } from '../../src/load/load.js';
import { allSets, type BenchOptions, fileOf, isDrawn } from './options.js';
import { eachSet, printTable } from './report.js';

const USUAL_SETS = /^(acl|fw|ipc)1_/;
const SHAPES = ['hot-rules', 'spoofed'] as const;
/** Milliseconds: the old traffic, the new traffic, and one timed run. */
const [BEFORE, AFTER, RUN] = [2000, 3000, 10];
/** The spans after the shift that are reported. The last is what the filter settles at. */
const SPANS = [
  [0, 100],
  [400, 600],
  [800, 1000],
  [2000, AFTER],
] as const;

export async function benchShift({ folder, sets }: BenchOptions): Promise<void> {
  const chosen = sets ?? allSets(folder).filter((set) => USUAL_SETS.test(set) && !isDrawn(set));
  const rows = await eachSet(chosen, async (set) => {
    const rows: (string | number)[][] = [];
    for (const shape of SHAPES) rows.push([`${set} ${shape}`, ...(await timeShift(fileOf(folder, set), shape))]);
    return rows;
  });
  const head = ['rules, traffic', ...SPANS.map(([from, to]) => `${from}-${to} ms`)];
  printTable('After the traffic shifts: ns a packet, as medians', [head, ...rows.flat()]);
}

async function timeShift(file: string, shape: (typeof SHAPES)[number]): Promise<number[]> {
  const ruleSet = await loadRules(file);
  const tables = expandRules(ruleSet);
  const scope = new Scope();
  const filter = await Filter.load([planRules(ruleSet)]);
  const controller = new Controller(filter);
  try {
    const old = await Harness.load(scope, benchTrace(tables, shape, 1));
    const next = await Harness.load(scope, benchTrace(tables, shape, 2));
    next.aimAt(next.emptyFd);
    const overhead = await next.run(await warmUp(next));
    for (const harness of [old, next]) harness.aimAt(filter.programFd);
    const packets = await warmUp(old, { rounds: 1, warmUp: BEFORE, run: RUN });
    const runs: { at: number; time: number }[] = [];
    for (const started = performance.now(); performance.now() < started + AFTER; ) {
      runs.push({ at: performance.now() - started, time: (await next.run(packets)) - overhead });
    }
    return SPANS.map(([from, to]) => median(runs.filter(({ at }) => from <= at && at < to).map(({ time }) => time)));
  } finally {
    await controller.stop();
    filter.close();
    scope.close();
  }
}
