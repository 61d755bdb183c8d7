import type { ClassifierName } from '../classify/names.js';
import { type Plan, planRules } from '../classify/plan.js';
import type { Entries } from '../compile/entries.js';
import { Controller } from '../control/controller.js';
import { BATCH, Harness, type Trace } from '../kernel/bench-harness.js';
import { Filter } from '../kernel/filter.js';
import { Scope } from '../kernel/scope.js';
import { KEY_LENGTH } from '../packet/key.js';
import type { RuleSet } from '../rules/model.js';
import { Random } from './random.js';
import type { TrafficShape } from './shape-names.js';
import { burstLength, generateBursts } from './shapes.js';
import { mean, median } from './statistics.js';
import { targetsOf } from './targets.js';

/** Far more than a branch predictor can learn. */
const HEADERS = 131_072;
/** A few flows make up most of a zipf trace, so a single trace would mostly measure where their rules are in the list. */
const ZIPF_DRAWS = 5;
const EMPTY_RUN_PACKETS = 1 << 18;

export interface Pace {
  /** How many timed runs each subject gets. */
  readonly rounds: number;
  /** Milliseconds: for the controller to settle, and for one timed run. */
  readonly warmUp: number;
  readonly run: number;
}

const USUAL_PACE: Pace = { rounds: 15, warmUp: 300, run: 25 };

export interface Measurement {
  /** The median time a packet, above an empty program. */
  readonly nanoseconds: number;
  readonly checksPerPacket: number;
  readonly memoryBytes: number;
}

export interface BenchRow extends Measurement {
  readonly classifier: string;
  readonly traffic: TrafficShape;
}

export function benchTraces(tables: readonly Entries[], shape: TrafficShape): Trace[] {
  return Array.from({ length: shape === 'zipf' ? ZIPF_DRAWS : 1 }, (_, draw) => benchTrace(tables, shape, draw + 1));
}

export function benchTrace(tables: readonly Entries[], shape: TrafficShape, seed = 1): Trace {
  const random = new Random(seed + 1);
  // A burst is one header and a count, so that a trace has too many bursts for a controller to learn them.
  const points = [...generateBursts(tables, shape === 'burst' ? 'unique' : shape, HEADERS, seed)];
  const keys = new Uint32Array(HEADERS * KEY_LENGTH);
  for (const [index, { key }] of points.entries()) keys.set(key.subarray(0, KEY_LENGTH), index * KEY_LENGTH);
  const repeats = new Uint32Array(HEADERS).map(() => (shape === 'burst' ? burstLength(random) : 1));
  const frames = points.flatMap(({ frame }) => frame ?? []);
  return { keys, repeats, ...(frames.length > 0 && { frames }) };
}

/** Times the real XDP program, with its controller running, for each classifier and shape of traffic. */
export async function bench(
  ruleSet: RuleSet,
  classifiers: readonly ClassifierName[],
  shapes: readonly TrafficShape[],
  onProgress?: (done: number, total: number) => void,
): Promise<BenchRow[]> {
  const tables = targetsOf(ruleSet);
  const rows: BenchRow[] = [];
  for (const traffic of shapes) {
    const draws = classifiers.map((): BenchRow[] => []);
    for (const trace of benchTraces(tables, traffic)) {
      const plans = classifiers.map((name) => planRules(ruleSet, name));
      const measured = await withHarness(trace, (harness) => measure(plans.map((plan) => ({ plan, harness }))));
      for (const [index, { classifier }] of plans.entries())
        draws[index].push({ classifier, traffic, ...measured[index] });
    }
    for (const each of draws) {
      const average = (field: keyof Measurement): number => mean(each.map((row) => row[field]));
      rows.push({ ...each[0], nanoseconds: average('nanoseconds'), checksPerPacket: average('checksPerPacket') });
    }
    onProgress?.(shapes.indexOf(traffic) + 1, shapes.length);
  }
  return rows;
}

export async function withHarness<Result>(trace: Trace, body: (harness: Harness) => Promise<Result>): Promise<Result> {
  const scope = new Scope();
  try {
    return await body(await Harness.load(scope, trace));
  } finally {
    scope.close();
  }
}

/** What loads a plan and runs it. A benchmark may take these from another version of the project. */
export interface Runtime {
  readonly Filter: Pick<typeof Filter, 'load'>;
  readonly Controller: typeof Controller;
}

/** One side of a comparison. Its controller runs unless told not to. */
export interface Subject {
  readonly plan: Plan;
  readonly harness: Harness;
  readonly controller?: boolean;
  readonly runtime?: Runtime;
}

/** The subjects take turns in short runs, so that other load on the machine slows all of them alike. */
export async function measure(subjects: readonly Subject[], pace: Pace = USUAL_PACE): Promise<Measurement[]> {
  const running: { filter: Filter; harness: Harness; controller?: Controller; packets: number; times: number[] }[] = [];
  try {
    for (const { plan, harness, controller = true, runtime = { Filter, Controller } } of subjects) {
      const filter = await runtime.Filter.load([plan]);
      const run = {
        filter,
        harness,
        controller: controller ? new runtime.Controller(filter) : undefined,
        packets: 0,
        times: [],
      };
      running.push(run);
      harness.aimAt(filter.programFd);
      run.packets = await warmUp(harness, pace);
    }
    const checksBefore = running.map(({ filter }) => filter.cpus.checks);
    for (let round = 0; round < pace.rounds; round++) {
      for (const { filter, harness, packets, times } of running) {
        harness.aimAt(filter.programFd);
        const gross = await harness.run(packets);
        harness.aimAt(harness.emptyFd);
        times.push(gross - (await harness.run(EMPTY_RUN_PACKETS)));
      }
    }
    return running.map(({ filter, packets, times }, index) => ({
      nanoseconds: median(times),
      checksPerPacket: (filter.cpus.checks - checksBefore[index]) / (pace.rounds * packets),
      memoryBytes: filter.image.size,
    }));
  } finally {
    for (const { filter, controller } of running) {
      await controller?.stop();
      filter.close();
    }
  }
}

/** Returns how many packets make a timed run. */
export async function warmUp(harness: Harness, pace: Pace = USUAL_PACE): Promise<number> {
  let packets = BATCH;
  for (const end = performance.now() + pace.warmUp; performance.now() < end; ) {
    packets = BATCH * Math.ceil((pace.run * 1e6) / (BATCH * (await harness.run(packets))));
  }
  return packets;
}
