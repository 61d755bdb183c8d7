/** The program's per-CPU state: the front, and exact counters, which are summed here. */
import type { Counters } from '../classify/counters.js';
import { ADDRESS_WORDS, alignUp, CACHE_LINE, STRUCTS } from '../table/abi.js';
import { type MapInfo, mapMemory } from './maps.js';
import type { Scope } from './scope.js';

const { cpu_state, counter, flow } = STRUCTS;

const FRONT_BYTES = 256_000;

/** What the counters of all CPUs may take together, and their fronts likewise. */
const BUDGET_BYTES = 128 * 2 ** 20;

export interface CpuLayout {
  readonly size: number;
  /** For each family: where its front starts, and how many flows it holds. */
  readonly fronts: readonly { readonly offset: number; readonly flows: number }[];
}

export interface CpuMaps {
  /** All possible CPUs, since one may come online at any time. */
  readonly cpus: number;
  /** What each has to itself. */
  readonly own: CpuLayout;
  /** The rows of counters, if there is no room for one for each CPU. They have the layout of a CPU with no front. */
  readonly shared?: { readonly rows: number; readonly size: number };
}

/** Keeps to the budget on any number of CPUs: past it, they share rows of counters, and their fronts shrink. */
export function layOutCpus(counters: number, served: readonly boolean[], cpus: number): CpuMaps {
  const frontBytes = Math.min(FRONT_BYTES, BUDGET_BYTES / cpus);
  const { size } = layOutCpu(counters, []);
  const rows = Math.max(1, Math.floor(BUDGET_BYTES / size));
  if (rows >= cpus) return { cpus, own: layOutCpu(counters, served, frontBytes) };
  return { cpus, own: layOutCpu(0, served, frontBytes), shared: { rows, size } };
}

/** `served` tells for each family whether it has the front. Those that do get equal parts of it. */
export function layOutCpu(counters: number, served: readonly boolean[], frontBytes = FRONT_BYTES): CpuLayout {
  let end = cpu_state.size + counters * counter.size;
  const fronts = served.map((wanted, family) => {
    const size = flow.size + 8 * ADDRESS_WORDS[family];
    const place = { offset: end, flows: wanted ? Math.floor(frontBytes / served.filter(Boolean).length / size) : 0 };
    end += place.flows * size;
    return place;
  });
  // CPUs lie two lines apart, because processors fetch lines in pairs.
  return { size: alignUp(end + 2 * CACHE_LINE, CACHE_LINE), fronts };
}

export class CpuStates {
  private readonly cpus: BigUint64Array[];

  constructor(scope: Scope, { fd, valueSize, entries }: MapInfo) {
    const memory = mapMemory(scope, fd, valueSize * entries, 'read');
    this.cpus = Array.from({ length: entries }, (_, cpu) => new BigUint64Array(memory, cpu * valueSize, valueSize / 8));
  }

  /** Entries and nodes visited. */
  get checks(): number {
    return this.cpus.reduce((sum, words) => sum + Number(words[cpu_state.fields.checks / 8]), 0);
  }

  addTo(counters: Counters): void {
    for (const words of this.cpus) {
      // Most rules are idle on most CPUs, and looking at halves tells so without making a bigint.
      const halves = new Int32Array(words.buffer, words.byteOffset, 2 * words.length);
      for (let index = 0; index < counters.packets.length; index++) {
        const at = (cpu_state.fields.counters + index * counter.size) / 8;
        if (halves[2 * at] | halves[2 * at + 1]) counters.add(index, Number(words[at]), Number(words[at + 1]));
      }
    }
  }
}
