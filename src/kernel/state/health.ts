/**
 * What monitoring remembers about a filter. It is one map, handed from each program to the next, that any privileged
 * process may write. No verdict depends on it, and a filter from an earlier release has none.
 */
import { HostError } from '../../errors.js';
import type { Filter } from '../filter.js';
import { createShared, type MapInfo, mapMemory } from '../maps.js';
import type { AttachedFilter } from './attached.js';

const NAME = 'mrf_health';
/** A double each, in this order. A new field goes last, into the room that the size leaves. */
const FIELDS = ['failedReloads', 'lastReloadFailed', 'time', 'judged', 'received', 'allowance'] as const;
const SIZE = 256;

/** All are 0 at first. `Checkpoint` explains the last four. */
export type Health = Record<(typeof FIELDS)[number], number>;

/** Gives a new program the record of the one that it replaces, or an empty one. */
export function carryHealth(next: Filter, previous: AttachedFilter | undefined): void {
  next.bind(((previous && findMap(previous)) ?? createShared(next.scope, NAME, SIZE)).fd);
}

export function readHealth(filter: AttachedFilter): Health | undefined {
  const values = open(filter, 'read');
  return values && (Object.fromEntries(FIELDS.map((field, index) => [field, values[index]])) as Health);
}

export function writeHealth(filter: AttachedFilter, changes: Partial<Health>): void {
  const values = open(filter, 'write');
  if (!values) return;
  for (const [index, field] of FIELDS.entries()) {
    const value = changes[field];
    if (value !== undefined) values[index] = value;
  }
}

function open(filter: AttachedFilter, access: 'read' | 'write'): Float64Array | undefined {
  const map = findMap(filter);
  return map && new Float64Array(mapMemory(filter.scope, map.fd, SIZE, access));
}

function findMap(filter: AttachedFilter): MapInfo | undefined {
  try {
    return filter.map(NAME);
  } catch (error) {
    if (error instanceof HostError) return undefined;
    throw error;
  }
}
