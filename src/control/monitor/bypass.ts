/**
 * Detects a filter that is attached but sees no packets. Each check stores a checkpoint for the next to compare with.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { MrfError } from '../../errors.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import type { Balance } from '../../kernel/state/carried-counts.js';
import { readHealth, writeHealth } from '../../kernel/state/health.js';
import { StoredState } from '../../kernel/state/stored.js';
import { readStatistics } from '../../kernel/statistics.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import { type Checkpoint, isBypassed, LAG, nextCheckpoint } from './checkpoint.js';

/** Milliseconds between the samples of one check, and the most that a check may take. */
const PAUSE = 200;
const LONGEST_CHECK = 1000 * LAG + 1500;

export interface Observation {
  readonly bypassed: boolean;
  readonly received: number;
  readonly checkpoint: Checkpoint;
  /** Whether there was an earlier checkpoint that is still of use, or one that a controller keeps fresh. */
  readonly informed: boolean;
}

/** Samples repeatedly if one sample is inconclusive. An interface without a filter does not count as bypassed. */
export async function checkBypass(target: NetworkInterface): Promise<boolean> {
  const first = lookAt(target);
  if (!first || (first.informed && !first.bypassed)) return false;
  // Even a clear case is sampled twice, since the packets may have been on their way to the filter.
  let latest: Observation | undefined = first;
  for (let waited = 0; waited < LONGEST_CHECK; waited += PAUSE) {
    await sleep(PAUSE);
    latest = lookAt(target, latest.checkpoint);
    if (!latest || latest.bypassed) return latest !== undefined;
    if (latest.checkpoint.judged !== first.checkpoint.judged || latest.received === first.received) break;
  }
  return false;
}

/** Undefined if there is no filter to read. */
export function lookAt(target: NetworkInterface, earlier?: Checkpoint): Observation | undefined {
  try {
    return Scope.during((scope) => {
      const filter = AttachedFilter.require(scope, target);
      return observe(filter, () => new StoredState(filter).counts().balance, earlier).observation;
    });
  } catch (error) {
    if (error instanceof MrfError) return undefined;
    throw error;
  }
}

/** `count` reads the filter's totals. `earlier` stands in for the checkpoint of a filter that cannot store one. */
export function observe(
  filter: AttachedFilter,
  count: () => Balance,
  earlier?: Checkpoint,
): { totals: Balance; observation: Observation } {
  const health = readHealth(filter);
  const stored = health?.time ? health : undefined;
  // The interface is read first, so that the packets which come in between cannot look as if the filter missed them.
  const received = readStatistics(filter.target)?.received ?? 0;
  const totals = count();
  const now = { time: Number(process.hrtime.bigint()) / 1e9, judged: totals.accepted + totals.dropped, received };
  const last = stored ?? earlier;
  const checkpoint = nextCheckpoint(last, now);
  const { time, judged, allowance } = checkpoint;
  if (checkpoint !== last) writeHealth(filter, { time, judged, allowance, received: checkpoint.received });
  const informed =
    stored !== undefined && ((stored.judged === judged && stored.allowance === 0) || filter.lease !== undefined);
  return { totals, observation: { bypassed: isBypassed(checkpoint, now), received, checkpoint, informed } };
}
