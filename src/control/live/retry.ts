import { setTimeout as sleep } from 'node:timers/promises';
import { Scope } from '../../kernel/scope.js';
import { HookChanged } from '../../kernel/xdp.js';

/** Each lost race means that another change succeeded. After this many, something is changing the filter endlessly. */
const MOST_TRIES = 200;
const LONGEST_PAUSE = 50;

/** Retries an attempt, each time in a new scope, for as long as it loses the race to swap the XDP program. */
export async function retryOnLostRace<Result>(attempt: (scope: Scope) => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    const scope = new Scope();
    try {
      return await attempt(scope);
    } catch (error) {
      if (!(error instanceof HookChanged) || tries === MOST_TRIES) throw error;
    } finally {
      scope.close();
    }
    await sleep(Math.random() * LONGEST_PAUSE);
  }
}
