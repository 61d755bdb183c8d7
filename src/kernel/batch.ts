/** Many elements of a map in few system calls. Keys and values lie end to end in a buffer each. */
import { ERRNO, must } from './failure.js';
import { native } from './libbpf.js';
import type { MapInfo } from './maps.js';

const CHUNK = 4096;

export function writeElements(map: MapInfo, keys: Buffer, values: Buffer): void {
  const total = values.length / map.valueSize;
  const keySize = keys.length / total;
  const count = new Uint32Array(1);
  for (let done = 0; done < total; done += count[0]) {
    count[0] = total - done;
    const rest = [keys.subarray(done * keySize), values.subarray(done * map.valueSize)] as const;
    const result = native().mapUpdateBatch(map.fd, ...rest, count, null);
    // The kernel takes elements from a small cache, which it may not have refilled yet.
    if (result !== -ERRNO.ENOMEM || count[0] === 0 || count[0] === total - done) must(`write ${map.name}`, result);
  }
}

/** Visits every element of a hash map. The key has a character for each byte, and the value starts at `at`. */
export function readElements(
  map: MapInfo,
  keySize: number,
  visit: (key: string, values: Buffer, at: number) => void,
): void {
  const [keys, values] = [keySize, map.valueSize].map((size) => Buffer.alloc(CHUNK * size));
  const [position, count] = [new Uint32Array(1), new Uint32Array(1)];
  for (let result = 0; result === 0; ) {
    count[0] = CHUNK;
    result = native().mapLookupBatch(map.fd, position, position, keys, values, count, null);
    if (result !== -ERRNO.ENOENT) must(`read ${map.name}`, result);
    for (let index = 0; index < count[0]; index++) {
      visit(keys.toString('latin1', index * keySize, (index + 1) * keySize), values, index * map.valueSize);
    }
  }
}
