/** What happened between two readings. A rate is null where it cannot be known. */
import { MALFORMED_COUNTER, policyCounter, verdictOf } from '../../classify/counters.js';
import type { Verdict } from '../../packet/packet.js';
import type { Reading, Setting } from './reader.js';

export interface Flow {
  readonly packets: number;
  readonly packetsPerSecond: number | null;
  readonly bitsPerSecond: number | null;
}

export interface RuleActivity extends Flow {
  readonly rule: number;
  readonly position: number | null;
  readonly verdict: Verdict;
  readonly bytes: number;
  readonly text: string;
  readonly comment?: string;
}

export interface Activity extends Setting {
  readonly ruleCount: number;
  readonly accepted: Flow;
  readonly dropped: Flow;
  /** Also null if no packet came. */
  readonly checksPerPacket: number | null;
  readonly reorders: number;
  readonly reordersPerSecond: number | null;
  /** By present rate, then by total, then in file order. */
  readonly hottest: readonly RuleActivity[];
}

/** An interface that has no filter to read. */
export interface Absence {
  readonly name: string;
  readonly problem: string;
}

export function activityBetween(earlier: Reading | undefined, now: Reading, mostRules: number): Activity {
  // Across a change, rule numbers shift and counters may start again, so no difference can be trusted.
  const before = earlier?.generation === now.generation && earlier.time < now.time ? earlier : undefined;
  const rate = (amount: (reading: Reading) => number): number | null =>
    before ? (amount(now) - amount(before)) / (now.time - before.time) : null;
  const flow = (verdict: Verdict, total: 'accepted' | 'dropped'): Flow => ({
    packets: now[total],
    packetsPerSecond: rate((reading) => reading[total]),
    bitsPerSecond: rate((reading) => 8 * bytesWith(verdict, reading)),
  });
  const judged = rate(({ accepted, dropped }) => accepted + dropped);
  return {
    ...now.setting,
    ruleCount: now.rules.length,
    accepted: flow('accept', 'accepted'),
    dropped: flow('drop', 'dropped'),
    checksPerPacket: judged ? (rate(({ checks }) => checks) ?? 0) / judged : null,
    reorders: now.reorders,
    reordersPerSecond: rate(({ reorders }) => reorders),
    hottest: hottestCounters(before, now, mostRules).map((counter) => ({
      ...describeCounter(counter, now),
      packets: now.counters.packets[counter],
      bytes: now.counters.bytes[counter],
      packetsPerSecond: rate(({ counters }) => counters.packets[counter]),
      bitsPerSecond: rate(({ counters }) => 8 * counters.bytes[counter]),
    })),
  };
}

function bytesWith(verdict: Verdict, reading: Reading): number {
  return reading.counters.bytes.reduce(
    (sum, bytes, counter) => (verdictOf(reading, counter) === verdict ? sum + bytes : sum),
    0,
  );
}

function hottestCounters(
  before: Reading | undefined,
  { counters: { packets }, rules }: Reading,
  most: number,
): number[] {
  const gain = (counter: number): number => (before ? packets[counter] - before.counters.packets[counter] : 0);
  const candidates: number[] = [];
  for (let counter = 0; counter < packets.length; counter++) {
    const isEarlyRule = counter >= 1 && counter <= Math.min(most, rules.length);
    if (packets[counter] > 0 || isEarlyRule) candidates.push(counter);
  }
  return candidates.sort((a, b) => gain(b) - gain(a) || packets[b] - packets[a]).slice(0, most);
}

function describeCounter(counter: number, reading: Reading): Omit<RuleActivity, keyof Flow | 'bytes'> {
  const { rules, positions } = reading;
  const verdict = verdictOf(reading, counter);
  if (counter === MALFORMED_COUNTER) return { rule: 0, position: null, verdict, text: '(malformed)' };
  if (counter > rules.length) {
    return {
      rule: 0,
      position: null,
      verdict,
      text: counter === policyCounter(reading) ? '(policy)' : '(other families)',
    };
  }
  const { text, comment } = rules[counter - 1];
  return { rule: counter, position: positions?.[counter - 1] || null, verdict, text, ...(comment && { comment }) };
}
