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
import { eachSet, meanOf, printTable } from './report.js';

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
  const means = SHAPES.map((shape, at) => [
    `all ${shape}`,
    ...SPANS.map((_, span) => meanOf(rows, (ofSet) => Number(ofSet[at][span + 1]))),
  ]);
  printTable('After the traffic shifts: times as fast as a frozen filter', [head, ...rows.flat(), ...means]);
}

async function timeShift(file: string, shape: (typeof SHAPES)[number]): Promise<number[]> {
  const ruleSet = await loadRules(file);
  const tables = expandRules(ruleSet);
  const scope = new Scope();
  const filter = await Filter.load([planRules(ruleSet)]);
  const frozen = await Filter.load([planRules(ruleSet)]);
  const controller = new Controller(filter);
  try {
    const old = await Harness.load(scope, benchTrace(tables, shape, 1));
    const next = await Harness.load(scope, benchTrace(tables, shape, 2));
    next.aimAt(next.emptyFd);
    const overhead = await next.run(await warmUp(next));
    old.aimAt(filter.programFd);
    const packets = await warmUp(old, { rounds: 1, warmUp: BEFORE, run: RUN });
    const time = async ({ programFd }: Filter): Promise<number> => {
      next.aimAt(programFd);
      return (await next.run(packets)) - overhead;
    };
    const runs: { at: number; gain: number }[] = [];
    for (const started = performance.now(); performance.now() < started + AFTER; ) {
      runs.push({ at: performance.now() - started, gain: (await time(frozen)) / (await time(filter)) });
    }
    return SPANS.map(([from, to]) => median(runs.filter(({ at }) => from <= at && at < to).map(({ gain }) => gain)));
  } finally {
    await controller.stop();
    filter.close();
    frozen.close();
    scope.close();
  }
}
