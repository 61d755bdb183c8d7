import { type ControllerModel, countSwaps, KEY_INTERVAL, ListClassifier } from '../classify/classifier.js';
import { ALLOWED_COUNTER, Counters, counterCount, MALFORMED_COUNTER, verdictOf } from '../classify/counters.js';
import type { ClassifierName } from '../classify/names.js';
import { planRules } from '../classify/plan.js';
import { HostError } from '../errors.js';
import { Filter } from '../kernel/filter.js';
import { TestRun } from '../kernel/test-run.js';
import { ETHERNET_HEADER } from '../packet/frame.js';
import type { RuleSet } from '../rules/model.js';
import { REPLAY_ACTION_BITS, XDP_PASS } from '../table/abi.js';
import type { TrafficSource } from '../traffic/read.js';
import { CaptureClock } from './clock.js';
import { controllerModel, type Engine, type Report, type RunOptions, runTraffic } from './run.js';
import { userspaceEngine } from './simulate.js';

export interface ReplayOptions extends RunOptions {
  readonly classifier?: ClassifierName;
  /** `auto`, the default, falls back to simulation with a notice where eBPF is unavailable. `kernel` fails instead. */
  readonly engine?: 'auto' | 'kernel' | 'userspace';
}

const DEFAULT_LAG = 256;
/** Well within the ring's capacity, so that no hit is lost however long the lag. */
const DRAIN_EVERY = 4096;
/** Longer than any IP length field can claim, so the rest of a longer frame cannot change its verdict. */
const LONGEST_RUN = 65_536 + 128;

/**
 * Runs traffic through the real XDP program, its ring and its buffers. Nothing is transmitted. The controller takes its
 * turn after every `lag` packets instead of by the clock, so the figures do not depend on the machine's speed.
 */
export async function replay(ruleSet: RuleSet, traffic: TrafficSource, options: ReplayOptions = {}): Promise<Report> {
  const model = controllerModel(options, DEFAULT_LAG);
  const plan = planRules(ruleSet, options.classifier);
  const simulate = (): Promise<Report> =>
    runTraffic(ruleSet, userspaceEngine(ruleSet, plan.classifier, new ListClassifier(plan, model)), traffic, options);
  if (options.engine === 'userspace') return simulate();

  let filter: Filter;
  try {
    filter = await Filter.load([plan], { replay: true });
  } catch (error) {
    if (options.engine === 'kernel' || !(error instanceof HostError)) throw error;
    const report = await simulate();
    return {
      ...report,
      notices: [`simulating in userspace, because eBPF is not available: ${error.message}`, ...report.notices],
    };
  }
  try {
    return await runTraffic(ruleSet, kernelEngine(filter, model), traffic, options);
  } finally {
    filter.close();
  }
}

function kernelEngine(filter: Filter, model: ControllerModel): Engine {
  const [plan] = filter.image.plans;
  const run = new TestRun(filter.programFd, LONGEST_RUN);
  /** What the program's own counters lack: frames too short to run, the tails of those too long, and listed sources. */
  const counters = new Counters(counterCount(plan.ruleSet));
  const clock = new CaptureClock();
  let sincePublishing = 0;
  filter.buffers.sampleInterval = model.sample;
  filter.tiers.keyInterval = Math.max(model.sample, KEY_INTERVAL);
  return {
    name: 'kernel',
    classifier: plan.classifier,
    judge(frame) {
      const { data, start, captured, length } = frame;
      if (filter.config.kind.stateful > 0) filter.buffers.clock = clock.at(frame);
      if (length < ETHERNET_HEADER) {
        counters.add(MALFORMED_COUNTER, 1, length);
        return MALFORMED_COUNTER;
      }
      const size = Math.min(length, LONGEST_RUN);
      run.packet.set(data.subarray(start, start + Math.min(captured, size)));
      if (captured < size) run.packet.fill(0, captured, size);
      const result = run.once(size);
      const counter = result >>> REPLAY_ACTION_BITS;
      const passed = result % (1 << REPLAY_ACTION_BITS) === XDP_PASS;
      if (passed !== (verdictOf(plan.ruleSet, counter) === 'accept')) {
        throw new Error(`the XDP program's action contradicts its counter ${counter}`);
      }
      if (counter >= ALLOWED_COUNTER) counters.add(counter, 1, length);
      else counters.add(counter, 0, length - size);

      const due = ++sincePublishing >= model.lag;
      if (due || sincePublishing % DRAIN_EVERY === 0) {
        filter.ring.drain(Number.POSITIVE_INFINITY, filter.buffers.access);
        filter.drainSamples(Number.POSITIVE_INFINITY);
      }
      if (due) {
        sincePublishing = 0;
        // No packet is in flight between two runs, so there is no grace period to wait for.
        if (filter.buffers.hasChanges) filter.buffers.publish();
        filter.tiers.review();
      }
      return counter;
    },
    finish() {
      filter.ring.drain(Number.POSITIVE_INFINITY, filter.buffers.access);
      filter.cpus.addTo(counters);
      return { counters, checks: filter.cpus.checks, swaps: countSwaps(plan), memoryBytes: filter.image.size };
    },
  };
}
