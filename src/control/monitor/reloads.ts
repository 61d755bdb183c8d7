/** Records with the filter how each reload ended, so that the metrics show it whichever process did the reloading. */
import { MrfError } from '../../errors.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import { readHealth, writeHealth } from '../../kernel/state/health.js';
import { findInterface, type NetworkInterface } from '../../kernel/xdp.js';

/** Runs a reload, from the reading of the file on, and passes on its result or its error. */
export type ReloadRecorder = <Result>(reload: () => Promise<Result>) => Promise<Result>;

/** The names are resolved now, so that an interface that is renamed later is still found. */
export function reloadRecorder(names: readonly string[]): ReloadRecorder {
  const targets = [...new Set(names)].flatMap((name) => ifPossible(() => findInterface(name)) ?? []);
  return async (reload) => {
    let failed = true;
    try {
      const result = await reload();
      failed = false;
      return result;
    } finally {
      for (const target of targets) recordReload(target, { failed });
    }
  };
}

export function recordReload(target: NetworkInterface, { failed }: { readonly failed: boolean }): void {
  ifPossible(() =>
    Scope.during((scope) => {
      const filter = AttachedFilter.require(scope, target);
      const failedReloads = failed ? (readHealth(filter)?.failedReloads ?? 0) + 1 : undefined;
      writeHealth(filter, { lastReloadFailed: Number(failed), failedReloads });
    }),
  );
}

export function hasFailedReload(name: string): boolean {
  const health = ifPossible(() => Scope.during((scope) => readHealth(AttachedFilter.require(scope, name))));
  return Boolean(health?.lastReloadFailed);
}

/** Ignores a failure to record: with no interface, filter or privileges, the reload's own error gives the cause. */
function ifPossible<Result>(step: () => Result): Result | undefined {
  try {
    return step();
  } catch (error) {
    if (error instanceof MrfError) return undefined;
    throw error;
  }
}
