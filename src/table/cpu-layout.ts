/** Where the counters and the flow cache lie in each CPU's memory. */
import { ADDRESS_WORDS, alignUp, CACHE_LINE, STRUCTS } from './abi.js';

const { cpu_state, counter, flow } = STRUCTS;

const FLOW_CACHE_BYTES = 256_000;

/** What the counters of all CPUs may take together, and their flow caches likewise. */
const BUDGET_BYTES = 128 * 2 ** 20;

export interface CpuLayout {
  readonly size: number;
  /** For each family: where its flow cache starts, and how many flows it holds. */
  readonly flowCaches: readonly { readonly offset: number; readonly flows: number }[];
}

export interface CpuMaps {
  /** All possible CPUs, since one may come online at any time. */
  readonly cpus: number;
  /** What each has to itself. */
  readonly own: CpuLayout;
  /** The rows of counters, if there is no room for one for each CPU. They have the layout of a CPU with no flow cache. */
  readonly shared?: { readonly rows: number; readonly size: number };
}

/** Keeps to the budget on any number of CPUs: past it, they share rows of counters, and their flow caches shrink. */
export function layOutCpus(counters: number, served: readonly boolean[], cpus: number, extended = false): CpuMaps {
  const cacheBytes = Math.min(FLOW_CACHE_BYTES, BUDGET_BYTES / cpus);
  const { size } = layOutCpu(counters, []);
  const rows = Math.max(1, Math.floor(BUDGET_BYTES / size));
  if (rows >= cpus) return { cpus, own: layOutCpu(counters, served, cacheBytes, extended) };
  return { cpus, own: layOutCpu(0, served, cacheBytes, extended), shared: { rows, size } };
}

/** `served` tells for each family whether it has the flow cache. Those that do get equal parts of it. */
export function layOutCpu(
  counters: number,
  served: readonly boolean[],
  cacheBytes = FLOW_CACHE_BYTES,
  extended = false,
): CpuLayout {
  let end = cpu_state.size + counters * counter.size;
  const flowCaches = served.map((wanted, family) => {
    const size = flow.size + 8 * (ADDRESS_WORDS[family] + Number(extended));
    const place = { offset: end, flows: wanted ? Math.floor(cacheBytes / served.filter(Boolean).length / size) : 0 };
    end += place.flows * size;
    return place;
  });
  // CPUs lie two lines apart, because processors fetch lines in pairs.
  return { size: alignUp(end + 2 * CACHE_LINE, CACHE_LINE), flowCaches };
}
