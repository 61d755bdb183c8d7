import { MrfError } from '../errors.js';
import { type NetworkInterface, queryHook } from '../kernel/xdp.js';
import { listsInForce } from './reread-lists.js';

/**
 * Returns a function that gives the files of the lists in force, which `mrf reload` and a rollback can change. It is
 * called often, so it reads them only from a new program.
 */
export function watchedLists(targets: readonly NetworkInterface[]): () => readonly string[] {
  let [programs, paths] = ['', [] as string[]];
  return () => {
    try {
      const now = targets.map((target) => queryHook(target)?.programId ?? 0).join();
      if (now !== programs) paths = targets.flatMap(listsInForce).flatMap(({ origin }) => origin?.path ?? []);
      programs = now;
    } catch (error) {
      if (!(error instanceof MrfError)) throw error;
    }
    return paths;
  };
}
