import { verdictOf } from '../../src/classify/counters.js';
import { parseRules } from '../../src/index.js';

const countersOf = (packets: number[]) => ({
  packets: Float64Array.from(packets),
  bytes: Float64Array.from(packets, (count) => 100 * count),
});

/** A reading with so many 100-byte packets in each counter. The list is in reverse order. */
export function readingOf(text: string, packets: number[], { setting = {}, sources = [0, 0, 0], ...more } = {}) {
  const { rules, policy } = parseRules(text);
  const [accepted, dropped] = ['accept', 'drop'].map((verdict) =>
    packets.reduce((sum, count, counter) => sum + (verdictOf({ rules, policy }, counter) === verdict ? count : 0), 0),
  );
  return {
    setting: {
      ...{ name: 'eth0', mode: 'native', classifier: 'mrf-fast', file: 'edge.nft' },
      ...{ following: false, standingDown: false },
      ...{ controller: 7, dryRun: false, confirmWithin: null, bypassed: false, lastReloadFailed: false, ...setting },
    },
    ...{
      time: 0,
      generation: '1.0',
      accepted: accepted + sources[0],
      dropped: dropped + sources[1] + sources[2],
      checks: 0,
      reorders: 0,
      failedReloads: 0,
      policy,
      rules,
    },
    counters: { ...countersOf(packets), sources: countersOf(sources) },
    positions: Int32Array.from(rules, (_, index) => rules.length - index),
    ...more,
  };
}
