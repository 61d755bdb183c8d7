/** Traffic that makes the flow cache or the tier do its work and gain little by it. */
import { Random } from '../../src/evaluate/random.js';
import type { Trace } from '../../src/kernel/bench-harness.js';
import { KEY_LENGTH } from '../../src/packet/key.js';

/** As many as 256 KB can hold of IPv4 flows. */
const FLOWS = 8192;
const PHASE = 4096;

/** Each is made from the headers of a trace of unique traffic. */
export function againstCache({ keys, repeats }: Trace): [name: string, trace: Trace][] {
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

/** Unique traffic, with a part that a tier can answer: so small a part that it hardly pays, or one that comes and goes. */
export function againstTier(unique: Trace, spoofed: Trace): [name: string, trace: Trace][] {
  const random = new Random(1);
  const mix = (isSpoofed: (header: number) => boolean): Trace => ({
    keys: unique.repeats.reduce((keys, _, header) => {
      const at = header * KEY_LENGTH;
      if (isSpoofed(header)) keys.set(spoofed.keys.subarray(at, at + KEY_LENGTH), at);
      return keys;
    }, unique.keys.slice()),
    repeats: unique.repeats,
  });
  return [
    ...[20, 30].map((percent): [string, Trace] => [
      `${percent}% spoofed, at random`,
      mix(() => random.below(100) < percent),
    ]),
    ['30% spoofed, in phases', mix((header) => header % PHASE < 0.3 * PHASE)],
  ];
}
