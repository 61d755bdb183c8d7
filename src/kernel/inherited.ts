/** The maps that pass from each program on an interface to the next. */
import type { MapInfo } from './maps.js';

/** By name. One that is not given is made empty. */
export type Inherited = ReadonlyMap<string, MapInfo>;

/** Only guarded programs use these. */
export const HOST_MAPS = ['mrf_host', 'mrf_local'] as const;

/** The bans, and the totals of the packets that their source decided. Release 0.1.0 has none of these. */
export const SOURCE_MAPS = ['mrf_ban_state', 'mrf_bans', 'mrf_prefix_bans', 'mrf_ban_counts', 'mrf_sources'] as const;

/**
 * The entries in a live filter's maps of banned addresses, and of banned prefixes. They never fill up, because a full
 * trie refuses even to replace an element on Linux 6.1.
 */
export const BAN_ROOM = 2 ** 18;

export function inheritedNames(guarded: boolean): readonly string[] {
  return guarded ? [...SOURCE_MAPS, ...HOST_MAPS] : SOURCE_MAPS;
}
