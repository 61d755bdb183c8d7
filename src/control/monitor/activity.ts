/** What happened between two readings. A rate is null where it cannot be known. */
import {
  ALLOWED_COUNTER,
  BANNED_COUNTER,
  BLOCKED_COUNTER,
  MALFORMED_COUNTER,
  policyCounter,
  verdictOf,
} from '../../classify/counters.js';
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
  /** The parts of those two that an allow list, a ban or a block list decided. */
  readonly allowed: Flow;
  readonly banned: Flow;
  readonly blocked: Flow;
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

const SOURCE_TEXTS = new Map([
  [ALLOWED_COUNTER, '(allow lists)'],
  [BANNED_COUNTER, '(bans)'],
  [BLOCKED_COUNTER, '(block lists)'],
]);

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
  const flowOf = (counter: number): Flow => ({
    packets: countIn(now, 'packets', counter),
    packetsPerSecond: rate((reading) => countIn(reading, 'packets', counter)),
    bitsPerSecond: rate((reading) => 8 * countIn(reading, 'bytes', counter)),
  });
  const judged = rate(({ accepted, dropped }) => accepted + dropped);
  return {
    ...now.setting,
    ruleCount: now.rules.length,
    accepted: flow('accept', 'accepted'),
    dropped: flow('drop', 'dropped'),
    allowed: flowOf(ALLOWED_COUNTER),
    banned: flowOf(BANNED_COUNTER),
    blocked: flowOf(BLOCKED_COUNTER),
    checksPerPacket: judged ? (rate(({ checks }) => checks) ?? 0) / judged : null,
    reorders: now.reorders,
    reordersPerSecond: rate(({ reorders }) => reorders),
    hottest: hottestCounters(before, now, mostRules).map((counter) => ({
      ...describeCounter(counter, now),
      ...flowOf(counter),
      bytes: countIn(now, 'bytes', counter),
    })),
  };
}

function countIn({ counters }: Reading, unit: 'packets' | 'bytes', counter: number): number {
  return counter < ALLOWED_COUNTER ? counters[unit][counter] : counters.sources[unit][counter - ALLOWED_COUNTER];
}

function countersOf({ counters }: Reading): number[] {
  return [...counters.packets.keys(), ...SOURCE_TEXTS.keys()];
}

function bytesWith(verdict: Verdict, reading: Reading): number {
  return countersOf(reading).reduce(
    (sum, counter) => (verdictOf(reading, counter) === verdict ? sum + countIn(reading, 'bytes', counter) : sum),
    0,
  );
}

function hottestCounters(before: Reading | undefined, now: Reading, most: number): number[] {
  const packets = (counter: number): number => countIn(now, 'packets', counter);
  const gain = (counter: number): number => (before ? packets(counter) - countIn(before, 'packets', counter) : 0);
  const isEarlyRule = (counter: number): boolean => counter >= 1 && counter <= Math.min(most, now.rules.length);
  return countersOf(now)
    .filter((counter) => packets(counter) > 0 || isEarlyRule(counter))
    .sort((a, b) => gain(b) - gain(a) || packets(b) - packets(a))
    .slice(0, most);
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
      text: SOURCE_TEXTS.get(counter) ?? (counter === policyCounter(reading) ? '(policy)' : '(other families)'),
    };
  }
  const { text, comment } = rules[counter - 1];
  return { rule: counter, position: positions?.[counter - 1] || null, verdict, text, ...(comment && { comment }) };
}
