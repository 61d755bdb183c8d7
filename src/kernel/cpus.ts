/** Sums the exact counters that the program keeps for each CPU. */
import type { Counters } from '../classify/counters.js';
import { STRUCTS } from '../table/abi.js';
import { type MapInfo, mapMemory } from './maps.js';
import type { Scope } from './scope.js';

const { cpu_state, counter } = STRUCTS;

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
      // Most counters are zero on most CPUs. Testing their 32-bit halves finds that out without allocating a bigint.
      const halves = new Int32Array(words.buffer, words.byteOffset, 2 * words.length);
      for (let index = 0; index < counters.packets.length; index++) {
        const at = (cpu_state.fields.counters + index * counter.size) / 8;
        if (halves[2 * at] | halves[2 * at + 1]) counters.add(index, Number(words[at]), Number(words[at + 1]));
      }
    }
  }
}
