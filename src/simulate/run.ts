/** What `simulate` and `replay` share: reading the traffic, feeding an engine, and the report. */

import type { Classifier, ControllerModel } from '../classify/classifier.js';
import { alphaOf, costOf } from '../classify/cost.js';
import { type Counters, fallbackCounters, unjudgedCounter, verdictOf } from '../classify/counters.js';
import type { SimulatedName } from '../classify/names.js';
import type { Totals } from '../classify/totals.js';
import { columnsOf } from '../compile/columns.js';
import { InputError } from '../errors.js';
import { ColumnReader } from '../packet/columns.js';
import { dissect, PARSED, SNAPPED } from '../packet/dissect.js';
import type { Frame } from '../packet/frame.js';
import { createKey, FAMILY, type Key } from '../packet/key.js';
import { Layers } from '../packet/layers.js';
import type { Verdict } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';
import { PcapWriter } from '../traffic/pcap-writer.js';
import { type ReadOptions, readTraffic, type TrafficSource } from '../traffic/read.js';
import { type Expectations, ExpectationTally } from './expectations.js';
import { SnapCheck } from './snapped.js';
import { StatedPackets } from './stated.js';
import { hiddenIpNotices, type Unjudged, UnjudgedTally } from './unjudged.js';

export interface RunOptions extends ReadOptions {
  readonly classifier?: SimulatedName;
  /** How many swaps cost as much as one check. By default 5 for `mrf-fast`, and otherwise 1. */
  readonly alpha?: number;
  /** Bring the order that lookups use up to date only once in this many packets. */
  readonly lag?: number;
  /** Rearrange for one hit in this many. */
  readonly sample?: number;
  /** Called for each packet, in order. `rule` is 0 where no rule decided. */
  readonly onVerdict?: (rule: number, verdict: Verdict | 'skip') => void;
  /** Each is given the bytes of a pcap file of those packets, in pieces that are valid only during the call. */
  readonly writeAccepted?: (bytes: Uint8Array) => void;
  readonly writeDropped?: (bytes: Uint8Array) => void;
}

export interface Report extends Totals {
  readonly engine: 'userspace' | 'kernel';
  /** The classifier that ran, so never `auto`. */
  readonly classifier: string;
  /** Accepted, dropped and skipped together. */
  readonly packets: number;
  /** Packets whose snap length cut off a header or a field that was needed. */
  readonly skipped: number;
  /** The accepted frames that no rule and no policy judged, such as ARP or PPPoE under `inet` rules. */
  readonly unjudged: Unjudged;
  /** Mean entries and nodes visited, over the packets that were not skipped. A list's head is 1. */
  readonly checksPerPacket: number;
  /** Mean transpositions, over the same packets. */
  readonly swapsPerPacket: number;
  /** The paper's cost, in checks: `checksPerPacket + swapsPerPacket / alpha`. */
  readonly costPerPacket: number;
  readonly alpha: number;
  /** The classifier's entries, lists and index: in the kernel its table, without the counters and the ring. */
  readonly memoryBytes: number;
  /** Set if any packet came with an expected verdict. */
  readonly expectations?: Expectations;
  /** Things to know about the traffic or the run, none of which is an error. */
  readonly notices: readonly string[];
  /** Set if the traffic is cut off or corrupt. The counts then cover the whole packets before that place. */
  readonly damage?: string;
}

const NOT_REPLAYED = "packets that say 'ct' were simulated, since a test run cannot be told a connection's state";

type Work = Pick<Classifier, 'checks' | 'swaps' | 'memoryBytes'>;

export interface Engine {
  readonly name: Report['engine'];
  readonly classifier: string;
  /** Counts a frame, and returns the counter that it added to. Unless `parsed`, the key is incomplete. */
  judge(frame: Frame, key: Key, parsed: boolean, layers: Layers | undefined): number;
  finish(): Work & { counters: Counters };
}

export async function runTraffic(
  ruleSet: RuleSet,
  engine: Engine,
  traffic: TrafficSource,
  options: RunOptions,
): Promise<Report> {
  const { onVerdict, onProgress, writeAccepted, writeDropped } = options;
  const captures = {
    accept: writeAccepted && new PcapWriter(writeAccepted),
    drop: writeDropped && new PcapWriter(writeDropped),
  };
  const watched = onVerdict ?? writeAccepted ?? writeDropped;
  const expectations = new ExpectationTally();
  const stated = new StatedPackets(ruleSet);
  const reader = new ColumnReader(columnsOf(ruleSet));
  const key = createKey(reader.columns.length);
  const stateful = ruleSet.rules.some(({ statements }) => statements);
  const layers = reader.columns.length > 0 || stateful ? new Layers() : undefined;
  const snaps = new SnapCheck(ruleSet);
  const leftAlone = unjudgedCounter(ruleSet);
  const isLeftAlone = fallbackCounters(ruleSet).map((counter) => counter === leftAlone);
  const tally = new UnjudgedTally();
  let packets = 0;
  let skipped = 0;
  const tell = (frame: Frame, counted: RuleSet, counter: number): void => {
    const rule = counter > counted.rules.length ? 0 : counter;
    const verdict = verdictOf(counted, counter);
    onVerdict?.(rule, verdict);
    captures[verdict]?.add(frame);
    if (frame.expectation) expectations.add(frame.expectation, rule, verdict, counted.rules);
  };
  const consume = (frame: Frame): void => {
    packets++;
    const byState = frame.stated && stated.judge(frame.stated, frame.length);
    if (byState) {
      tell(frame, byState.counted, byState.counter);
      return;
    }
    const outcome = dissect(frame, key, layers);
    const cut =
      layers && outcome === PARSED && reader.read(frame, layers, key) && snaps.needsCutColumn(key, reader.cut);
    if ((outcome === SNAPPED || cut) && !isLeftAlone[key[FAMILY]]) {
      skipped++;
      onVerdict?.(0, 'skip');
      return;
    }
    const counter = engine.judge(frame, key, outcome === PARSED, layers);
    if (counter === leftAlone) tally.add(frame);
    if (watched || frame.expectation) tell(frame, ruleSet, counter);
  };
  const read = await readTraffic(traffic, consume, { onProgress });

  const { counters, ...work } = engine.finish();
  const { accepted, dropped, malformed, policy, rules, ...bySource } = stated.summariseWith(counters);
  const cost = describeWork(engine.classifier, work, packets - skipped - stated.packets, options);
  const unjudged = tally.result;
  const counts = { packets, accepted, dropped, skipped, malformed, ...bySource, unjudged };
  return {
    engine: engine.name,
    classifier: engine.classifier,
    ...counts,
    ...cost,
    policy,
    rules,
    ...(expectations.checked > 0 && { expectations: expectations.result }),
    ...read,
    notices: [
      ...read.notices,
      ...hiddenIpNotices(unjudged),
      ...(engine.name === 'kernel' && stated.packets > 0 ? [NOT_REPLAYED] : []),
    ],
  };
}

export function describeWork(
  classifier: string,
  { checks, swaps, memoryBytes }: Work,
  packets: number,
  { alpha = alphaOf(classifier) }: RunOptions,
): Pick<Report, 'checksPerPacket' | 'swapsPerPacket' | 'costPerPacket' | 'alpha' | 'memoryBytes'> {
  const [checksPerPacket, swapsPerPacket] = [checks, swaps].map((total) => total / Math.max(1, packets));
  return {
    checksPerPacket,
    swapsPerPacket,
    costPerPacket: costOf(checksPerPacket, swapsPerPacket, alpha),
    alpha,
    memoryBytes,
  };
}

const MAX_SAMPLE = 2 ** 30;

export function controllerModel({ lag, sample = 1, alpha = 1 }: RunOptions, defaultLag: number): ControllerModel {
  if (!(alpha >= 1)) throw new InputError(`alpha must be at least 1, not ${alpha}`);
  if (lag !== undefined && !(Number.isSafeInteger(lag) && lag >= 0)) {
    throw new InputError(`lag must be a whole number of packets, not ${lag}`);
  }
  if (!(Number.isInteger(sample) && sample >= 1 && sample <= MAX_SAMPLE)) {
    throw new InputError(`sample must be a whole number from 1 to ${MAX_SAMPLE}, not ${sample}`);
  }
  return { lag: lag ?? defaultLag, sample };
}
