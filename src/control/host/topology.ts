/** Where the frames that arrive on an interface go, as far as the host's devices, addresses and routes tell. */
import { isDeepStrictEqual } from 'node:util';
import { printable } from '../../errors.js';
import { LOCAL_TABLE, tableOfRoute } from '../../kernel/netlink/routes.js';
import { type Message, NETLINK_ROUTE, NetlinkSocket } from '../../kernel/netlink/socket.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import { deriveTopology, type Topology } from './derive.js';
import { type Layer, readInventory, readSilentState, tablesOf } from './inventory.js';

export type { Topology };

/** Links, tc, each family's addresses, routes and rules, and bridges' VLANs. */
const GROUPS = [1, 4, 5, 7, 8, 9, 11, 19, 33];
const [MERGE_MS, POLL_MS] = [20, 1000];
/** The time from one reading to the next, as a multiple of what one takes: in a burst, and with nothing announced. */
const [BUSY_SPACING, IDLE_SPACING] = [4, 400];
const LONGEST_MERGE_MS = 500;

/** What cannot be read gives a topology without links, in which everything is passed, and a notice. */
export function readTopology(target: NetworkInterface): Topology {
  return read(target).topology;
}

function read(target: NetworkInterface): { topology: Topology; layers?: readonly Layer[] } {
  try {
    const inventory = readInventory(target);
    return { topology: deriveTopology(inventory), layers: inventory.layers };
  } catch (error) {
    const notice = `Everything is passed: ${error instanceof Error ? error.message : error}`;
    const paths = { links: [], addresses: [], routes: false };
    return { topology: { paths, arrivals: [], uppers: [], notices: [printable(notice)] } };
  }
}

/** Calls `onChange` with a new reading whenever the topology may have changed. Returns a function that stops that. */
export function watchTopology(target: NetworkInterface, onChange: (topology: Topology) => void): () => void {
  let layers: readonly Layer[] | undefined;
  let tables = [LOCAL_TABLE];
  let silentState: string | undefined;
  let pending: NodeJS.Timeout | undefined;
  let [cost, readAt] = [0, 0];

  const sample = (): string | undefined => {
    try {
      return layers && readSilentState(target, layers);
    } catch {
      return undefined;
    }
  };
  const refresh = (): Topology => {
    const start = performance.now();
    pending = undefined;
    // Sampled first, so that a change during the reading shows at the next poll.
    silentState = sample();
    const reading = read(target);
    layers = reading.layers;
    tables = tablesOf(layers ?? []);
    readAt = performance.now();
    cost = readAt - start;
    return reading.topology;
  };
  const schedule = (): void => {
    const rest = Math.min(BUSY_SPACING * cost, LONGEST_MERGE_MS) - (performance.now() - readAt);
    pending ??= setTimeout(() => onChange(refresh()), Math.max(MERGE_MS, rest));
  };
  const matters = (message: Message): boolean => tables.includes(tableOfRoute(message) ?? LOCAL_TABLE);
  const poll = (): void => {
    // A child in another namespace can change its mode or addresses, and nothing here shows it.
    const blind = layers?.some(({ children, hasUnknownChildren }) => hasUnknownChildren || children.some(isHidden));
    const due = blind && performance.now() - readAt > IDLE_SPACING * cost;
    if (due || silentState === undefined || sample() !== silentState) schedule();
  };

  const unsubscribe = NetlinkSocket.subscribe(NETLINK_ROUTE, "this host's changes", GROUPS, (messages, lost) => {
    if (lost || messages.some(matters)) schedule();
  });
  layers = read(target).layers;
  refresh();
  const timer = setInterval(poll, POLL_MS);
  return () => {
    unsubscribe();
    clearInterval(timer);
    clearTimeout(pending);
  };
}

const isHidden = ({ hidden }: { hidden: boolean }): boolean => hidden;

export function sameTopology(a: Topology, b: Topology): boolean {
  return isDeepStrictEqual(a, b);
}

/** Whether rules that were compiled for one hold for the other, so that only `paths` need storing. */
export function sameArrivals(a: Topology, b: Topology): boolean {
  return isDeepStrictEqual([a.arrivals, a.uppers], [b.arrivals, b.uppers]);
}
