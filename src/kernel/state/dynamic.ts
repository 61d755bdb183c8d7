/** Limits and dynamic sets outlast a program: the next one starts with a copy of those that it has too. */
import type { Filter } from '../filter.js';
import { mapMemory } from '../maps.js';
import type { AttachedFilter } from './attached.js';

/** Call this last before the swap, since what packets change after the copy is lost. */
export function carryStates(filter: Filter, previous: AttachedFilter | undefined): void {
  const old = new Map(previous?.manifest.states?.map((state) => [state.id, state]));
  const kept = filter.image.statements.states.filter(({ id, size }) => old.get(id)?.size === size);
  if (!previous || kept.length === 0) return;
  const { fd, valueSize } = previous.map('mrf_table');
  const table = mapMemory(previous.scope, fd, valueSize, 'read');
  for (const { id, offset, size } of kept) {
    new BigUint64Array(filter.table, offset, size / 8).set(new BigUint64Array(table, old.get(id)?.offset, size / 8));
  }
}
