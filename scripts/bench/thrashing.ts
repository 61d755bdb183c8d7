/** Traffic that makes a table of recent flows do its work and gain little by it. */
import type { Trace } from '../../src/kernel/bench-harness.js';
import { KEY_LENGTH } from '../../src/packet/key.js';

/** As many as 256 KB can hold of IPv4 flows. */
const FLOWS = 8192;
const PHASE = 4096;

/** Each is made from the headers of a trace of unique traffic. */
export function thrashingTraces({ keys, repeats }: Trace): [name: string, trace: Trace][] {
  const roundRobin = (flows: number): [string, Trace] => [
    `${flows.toLocaleString('en-US')} flows in turn`,
    { keys: keys.subarray(0, flows * KEY_LENGTH), repeats: repeats.subarray(0, flows) },
  ];
  const phases = { keys: keys.slice(), repeats: repeats.slice() };
  for (let header = 0; header < repeats.length; header += PHASE) {
    phases.keys.copyWithin(header * KEY_LENGTH, 0, KEY_LENGTH);
    phases.repeats[header] = PHASE;
  }
  return [
    ['every flow twice', { keys, repeats: repeats.map(() => 2) }],
    ...[1, 2, 4].map((multiple) => roundRobin(multiple * FLOWS)),
    ['one flow, then unique', phases],
  ];
}
