import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import { StoredState } from '../kernel/state/stored.js';
import { findInterface, NO_PROGRAM, swapProgram } from '../kernel/xdp.js';
import { discardedByDetach } from './live/discarded.js';
import { retryOnLostRace } from './live/retry.js';

export interface DetachOptions {
  /** Called for each added rule that is discarded. */
  readonly onWarning?: (warning: string) => void;
}

/** Removes our filter from an interface, and tells whether there was one. Its controller notices, and ends. */
export function detach(name: string, { onWarning }: DetachOptions = {}): Promise<boolean> {
  return retryOnLostRace(async (scope) => {
    const filter = AttachedFilter.find(scope, findInterface(name));
    if (!filter) return false;
    const warnings = onWarning ? readDiscarded(filter) : [];
    swapProgram(filter.target, filter.mode, filter.program.fd, NO_PROGRAM);
    for (const warning of warnings) onWarning?.(warning);
    return true;
  });
}

/** Whatever the layout of their filters' state. */
export function filteredInterfaces(): string[] {
  return Scope.during((scope) => AttachedFilter.all(scope).map(({ target }) => target.name));
}

/** A filter whose state cannot be read, such as one from a later release, must still be detachable. */
function readDiscarded(filter: AttachedFilter): string[] {
  try {
    return discardedByDetach(new StoredState(filter));
  } catch {
    return [];
  }
}
