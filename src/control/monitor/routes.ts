import { setTimeout as sleep } from 'node:timers/promises';
import { MrfError, printable } from '../../errors.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import { StoredState } from '../../kernel/state/stored.js';
import { findInterface, type NetworkInterface } from '../../kernel/xdp.js';
import { checkBypass } from './bypass.js';
import { CONTENT_TYPE, expose } from './exposition.js';
import { describeBypass, describeStandingDown } from './messages.js';
import { Reader, type Reading } from './reader.js';
import type { Answer, Routes } from './server.js';

/** After a scrape, the next waits this many times as long as it took, but no more than so many milliseconds. */
const REST_FACTOR = 9;
const LONGEST_REST = 2000;
/** Milliseconds for a filter that stands down to resume, and between looks at it. */
const [RESUME_WAIT, RESUME_POLL] = [800, 50];

export function monitoringRoutes(interfaces: readonly string[]): Routes {
  // Series keep the name that was given, so that a renamed interface breaks no graph or alert.
  const readers = new Map(interfaces.map((name) => [name, new Reader(findInterface(name))]));
  const scrape = async (): Promise<Answer> => {
    const body = expose(new Map([...readers].map(([name, reader]) => [name, readIfPresent(reader)])));
    return { status: 200, body, type: CONTENT_TYPE };
  };
  return new Map([
    ['/metrics', paced(scrape)],
    ['/healthz', paced(() => health([...readers.values()]))],
  ]);
}

function readIfPresent(reader: Reader): Reading | undefined {
  try {
    return reader.read();
  } catch (error) {
    if (error instanceof MrfError) return undefined;
    throw error;
  }
}

async function health(readers: readonly Reader[]): Promise<Answer> {
  const reasons = (await Promise.all(readers.map(findFault))).flatMap((fault) => (fault ? `${fault}\n` : []));
  return reasons.length === 0 ? { status: 200, body: 'ok\n' } : { status: 503, body: reasons.join('') };
}

async function findFault(reader: Reader): Promise<string | undefined> {
  try {
    const target = reader.locate();
    const mode = Scope.during((scope) => AttachedFilter.require(scope, target).mode);
    return (await checkBypass(target)) ? describeBypass(target.name, mode) : await checkStandingDown(target);
  } catch (error) {
    if (error instanceof MrfError) return error.message;
    throw error;
  }
}

/** Every change of the host stands a filter down for a moment, and that is no fault. */
async function checkStandingDown(target: NetworkInterface): Promise<string | undefined> {
  for (let waited = 0; ; waited += RESUME_POLL) {
    const { following, standingDown } = Scope.during(
      (scope) => new StoredState(AttachedFilter.require(scope, target)).guard,
    );
    if (!standingDown) return undefined;
    if (waited >= RESUME_WAIT) return `${printable(target.name)} is standing down: ${describeStandingDown(following)}`;
    await sleep(RESUME_POLL);
  }
}

/** Rate-limits a job, so that clients cannot monopolise the controller. Waiting clients share the next run's result. */
function paced(job: () => Promise<Answer>): () => Promise<Answer> {
  let next: Promise<Answer> | undefined;
  let restedAt = 0;
  const run = async (): Promise<Answer> => {
    await sleep(Math.max(0, restedAt - performance.now()), undefined, { ref: false });
    next = undefined;
    const started = performance.now();
    try {
      return await job();
    } finally {
      const ended = performance.now();
      restedAt = ended + Math.min(LONGEST_REST, REST_FACTOR * (ended - started));
    }
  };
  return () => {
    next ??= run();
    return next;
  };
}
