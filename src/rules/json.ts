import { reserveHeap } from '../text/heap.js';

/** For the text and what is parsed from it. Encoded rules were measured at 2.4 to 5.9. */
const HEAP_PER_BYTE = 6;

/** `JSON.parse` cannot be watched, so this throws a `HostError` first if the rules might not fit in the heap. */
export function parseRulesJson<Parsed>(bytes: Buffer): Parsed {
  reserveHeap(HEAP_PER_BYTE * bytes.length);
  return JSON.parse(bytes.toString()) as Parsed;
}
