/** Where the frames that arrive on an interface go, as far as the host's devices, addresses and routes tell. */
import { isDeepStrictEqual } from 'node:util';
import type { LocalPaths } from '../../kernel/host-maps.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import type { Arrival } from '../../rules/situation.js';

export interface Topology {
  readonly paths: LocalPaths;
  readonly arrivals: readonly Arrival[];
  readonly uppers: readonly string[];
  readonly notices: readonly string[];
}

export function readTopology(_target: NetworkInterface): Topology {
  return { paths: { links: [], addresses: [], routes: false }, arrivals: [], uppers: [], notices: [] };
}

/** Calls `onChange` when `readTopology` may have a new answer. Returns a function that stops watching. */
export function watchTopology(_target: NetworkInterface, onChange: () => void): () => void {
  const timer = setInterval(onChange, 1000);
  return () => clearInterval(timer);
}

export function sameTopology(a: Topology, b: Topology): boolean {
  return isDeepStrictEqual(a, b);
}

/** Whether rules that were compiled for one hold for the other, so that only `paths` need storing. */
export function sameArrivals(a: Topology, b: Topology): boolean {
  return isDeepStrictEqual([a.arrivals, a.uppers], [b.arrivals, b.uppers]);
}
