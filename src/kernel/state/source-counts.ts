import { ALLOWED_COUNTER, BLOCKED_COUNTER, type Counters } from '../../classify/counters.js';
import { must } from '../failure.js';
import { native } from '../libbpf.js';
import type { AttachedFilter } from './attached.js';

/** Adds the allowed, banned and blocked packets. Their map passes from program to program, so nothing is carried. */
export function addSourceCounts(filter: AttachedFilter, counters: Counters): void {
  const map = filter.inherited.get('mrf_sources');
  if (!map) return;
  const words = new BigUint64Array(2 * must('count the CPUs', native().possibleCpus()));
  for (let counter = ALLOWED_COUNTER; counter <= BLOCKED_COUNTER; counter++) {
    must(`read ${map.name}`, native().mapLookup(map.fd, Uint32Array.of(counter - ALLOWED_COUNTER), words));
    for (let at = 0; at < words.length; at += 2) counters.add(counter, Number(words[at]), Number(words[at + 1]));
  }
}
