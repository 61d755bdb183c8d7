/** One filter, with its controller, fed by a harness on each of two CPUs. */

import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { Controller } from '../../src/control/controller.js';
import { benchTrace, warmUp } from '../../src/evaluate/bench.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import { mean, median } from '../../src/evaluate/statistics.js';
import { Harness, type Trace } from '../../src/kernel/bench-harness.js';
import { Filter } from '../../src/kernel/filter.js';
import { Scope } from '../../src/kernel/scope.js';
import { loadRules } from '../../src/load/load.js';
import type { RuleSet } from '../../src/rules/model.js';
import { fileOf } from './options.js';
import { type PinnedRun, pinHarness, separateCores } from './pinned.js';
import { printTable } from './report.js';

const ROUNDS = 15;
/** Times the usual run, so that starting and ending one, which the kernel does under a lock, counts for little. */
const LONGER = 4;

export async function benchTwoCpus(folder: string, set: string): Promise<void> {
  const cpus = separateCores().slice(0, 2);
  if (cpus.length < 2) return console.log('\nThere is only one core, so two CPUs are not measured.');
  const ruleSet = await loadRules(fileOf(folder, set));
  const tables = expandRules(ruleSet);
  const rows: (string | number)[][] = [['traffic', 'one CPU', 'two CPUs', 'two/one', 'empty program, two/one']];
  for (const shape of TRAFFIC_SHAPES) {
    const traces = cpus.map((_, index) => benchTrace(tables, shape, index + 1));
    rows.push([shape, ...(await measureTraces(ruleSet, traces, cpus))]);
  }
  printTable(`${set} on two CPUs: million packets a second, the harnesses' time included`, rows);
}

async function measureTraces(ruleSet: RuleSet, traces: readonly Trace[], cpus: readonly number[]): Promise<number[]> {
  const filter = await Filter.load([planRules(ruleSet, 'mrf-indexed')]);
  const controller = new Controller(filter);
  const scope = new Scope();
  try {
    const harnesses: Harness[] = [];
    for (const trace of traces) harnesses.push(await Harness.load(scope, trace));
    const runs = await Promise.all(harnesses.map((harness, index) => pinHarness(scope, harness, cpus[index])));
    const measureAt = async (program: (harness: Harness) => number): Promise<number[]> => {
      const packets: number[] = [];
      for (const harness of harnesses) {
        harness.aimAt(program(harness));
        packets.push(LONGER * (await warmUp(harness)));
      }
      return compareRates(runs, packets);
    };
    const filtering = await measureAt(() => filter.programFd);
    const [, , ceiling] = await measureAt(({ emptyFd }) => emptyFd);
    return [...filtering, ceiling];
  } finally {
    scope.close();
    await controller.stop();
    filter.close();
  }
}

/** Medians of the rate of one CPU, of both, and of their ratio. Both are timed until the later one is done. */
async function compareRates(runs: readonly PinnedRun[], packets: readonly number[]): Promise<number[]> {
  const rate = async (active: readonly number[], counts: readonly number[]): Promise<number> => {
    const started = performance.now();
    await Promise.all(active.map((cpu) => runs[cpu](counts[cpu])));
    return active.reduce((sum, cpu) => sum + counts[cpu], 0) / (1000 * (performance.now() - started));
  };
  const rounds: number[][] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const alone = [await rate([0], packets), await rate([1], packets)];
    // In proportion to its own rate, so that neither CPU stands idle merely because its trace is easier.
    const shares = alone.map((own) => Math.round((mean(packets) * own) / mean(alone)));
    const both = await rate([0, 1], shares);
    rounds.push([mean(alone), both, both / mean(alone)]);
  }
  return rounds[0].map((_, column) => median(rounds.map((figures) => figures[column])));
}
