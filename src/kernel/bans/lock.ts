/**
 * Lets one process at a time change the bans. The lock is a shared word with the id of a map that only the holder has,
 * so it is free as soon as the holder dies, and no unprivileged process can take it.
 */
import { HostError } from '../../errors.js';
import { createConstant, describeMap, openMap } from '../maps.js';
import { Scope } from '../scope.js';

const NAME = 'mrf_ban_lock';
const PATIENCE_SECONDS = 30;

/** Whether the process that wrote this value into the word is still alive. */
export function isHeld(holder: number): boolean {
  return holder !== 0 && Scope.during((scope) => openMap(scope, holder)?.name === NAME);
}

/** Runs `body`, which is told whether the last holder died in the middle of its work. */
export async function withLock<Result>(word: Uint32Array, body: (abandoned: boolean) => Result): Promise<Result> {
  const scope = new Scope();
  try {
    const { id } = describeMap(createConstant(scope, NAME, new Uint8Array(4)));
    for (const started = process.uptime(); process.uptime() - started < PATIENCE_SECONDS; ) {
      const holder = Atomics.load(word, 0);
      if (isHeld(holder)) {
        await new Promise((resolve) => setTimeout(resolve, 1 + 4 * Math.random()));
      } else if (Atomics.compareExchange(word, 0, holder, id) === holder) {
        scope.defer(() => Atomics.store(word, 0, 0));
        return body(holder !== 0);
      }
    }
    throw new HostError(
      `another process has been changing the bans for ${PATIENCE_SECONDS} seconds. If it is stopped, continue it or end it.`,
    );
  } finally {
    scope.close();
  }
}
