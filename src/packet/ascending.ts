/** The indexes of 32-bit keys, in the keys' ascending order. Equal keys keep their order. */
export function ascendingOrder(keys: Uint32Array): Uint32Array {
  // A sort without a callback runs natively, so each key goes above its index in one 64-bit word.
  const words = new BigUint64Array(keys.length);
  const halves = new Uint32Array(words.buffer);
  const low = new Uint8Array(Uint16Array.of(1).buffer)[1];
  for (let index = 0; index < keys.length; index++) {
    halves[2 * index + low] = index;
    halves[2 * index + 1 - low] = keys[index];
  }
  words.sort();
  return keys.map((_, place) => halves[2 * place + low]);
}
