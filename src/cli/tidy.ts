/**
 * A background process that waits for a trial to end, and then removes the unused rules. The kernel does the rollback
 * without it. But without this clean-up, a program that passes everything, or that has no flow cache, would stay
 * attached until the next change.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from '../control/live/request.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';

/** A controller gets this many seconds to do it first. */
const GRACE = 1;
const PERIOD = 500;

await Promise.allSettled(
  process.argv.slice(2).map(async (name) => {
    for (;;) {
      const { secondsLeft, lease } = Scope.during((scope) => {
        const filter = AttachedFilter.require(scope, name);
        return { secondsLeft: filter.secondsLeft, lease: filter.lease };
      });
      if (secondsLeft === undefined) return;
      if (secondsLeft <= (lease ? -GRACE : 0)) await request(name, { kind: 'settle' });
      await sleep(PERIOD);
    }
  }),
);
