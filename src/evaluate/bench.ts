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

/** A program of someone else's, already loaded. Only its time is measured. */
export interface Guest {
  readonly programFd: number;
  readonly harness: Harness;
}

interface Running extends Guest {
  readonly filter?: Filter;
  readonly controller?: Controller;
}

/** The subjects take turns in short runs, so that other load on the machine slows all of them alike. */
export async function measure(subjects: readonly (Subject | Guest)[], pace: Pace = USUAL_PACE): Promise<Measurement[]> {
  const running: Running[] = [];
  const packets: number[] = [];
  try {
    for (const subject of subjects) {
      const run = 'plan' in subject ? await start(subject) : subject;
      running.push(run);
      run.harness.aimAt(run.programFd);
      packets.push(await warmUp(run.harness, pace));
    }
    const checksOf = ({ filter }: Running): number => filter?.cpus.checks ?? 0;
    const checksBefore = running.map(checksOf);
    const times = running.map((): number[] => []);
    for (let round = 0; round < pace.rounds; round++) {
      for (const [index, { programFd, harness }] of running.entries()) {
        harness.aimAt(programFd);
        const gross = await harness.run(packets[index]);
        harness.aimAt(harness.emptyFd);
        times[index].push(gross - (await harness.run(EMPTY_RUN_PACKETS)));
      }
    }
    return running.map((run, index) => ({
      nanoseconds: median(times[index]),
      checksPerPacket: (checksOf(run) - checksBefore[index]) / (pace.rounds * packets[index]),
      memoryBytes: run.filter?.image.size ?? 0,
    }));
  } finally {
    for (const { filter, controller } of running) {
      await controller?.stop();
      filter?.close();
    }
  }
}

async function start({
  plan,
  harness,
  controller = true,
  runtime = { Filter, Controller },
}: Subject): Promise<Running> {
  const filter = await runtime.Filter.load([plan]);
  const { programFd } = filter;
  return { filter, programFd, harness, controller: controller ? new runtime.Controller(filter) : undefined };
}

/** Returns how many packets make a timed run. */
export async function warmUp(harness: Harness, pace: Pace = USUAL_PACE): Promise<number> {
  let packets = BATCH;
  for (const end = performance.now() + pace.warmUp; performance.now() < end; ) {
    packets = BATCH * Math.ceil((pace.run * 1e6) / (BATCH * (await harness.run(packets))));
  }
  return packets;
}
