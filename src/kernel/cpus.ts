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
    const at = (index: number): number => (cpu_state.fields.counters + index * counter.size) / 8;
    for (const words of this.cpus) {
      // The last word is 0, or a packet that the next one will add to its counter: see count_later() in bpf/count.h.
      const uncounted = Atomics.load(words, words.length - 1);
      const late = uncounted === 0n ? -1 : Number(BigInt.asUintN(32, uncounted));
      const add = (index: number): void => counters.add(index, Number(words[at(index)]), Number(words[at(index) + 1]));
      // Most counters are zero on most CPUs. Testing their 32-bit halves finds that out without allocating a bigint.
      const halves = new Int32Array(words.buffer, words.byteOffset, 2 * words.length);
      for (let index = 0; index < counters.packets.length; index++) {
        if (halves[2 * at(index)] | halves[2 * at(index) + 1] && index !== late) add(index);
      }
      if (late < 0) continue;
      const waiting = Atomics.load(words, words.length - 1) === uncounted;
      add(late);
      if (waiting) counters.add(late, 1, Number(uncounted >> 32n));
    }
  }
}
