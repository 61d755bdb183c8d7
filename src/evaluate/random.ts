const WORD_VALUES = 2 ** 32;
/** Enough rounds for seeds that differ in one bit to give unrelated streams. */
const WARM_UP = 16;

/** A seeded generator, sfc32: 128 bits of state and only 32-bit arithmetic. Not for secrets. */
export class Random {
  // A typed array, because in a class field V8 may box a full 32-bit value on the heap at every step.
  private readonly state: Int32Array;

  /** Every safe integer gives a stream of its own. */
  constructor(seed: number) {
    this.state = Int32Array.of(0, seed, Math.floor(seed / WORD_VALUES), 1);
    for (let round = 0; round < WARM_UP; round++) this.uint32();
  }

  uint32(): number {
    const { state } = this;
    const b = state[1];
    const c = state[2];
    const result = (state[0] + b + state[3]++) | 0;
    state[0] = b ^ (b >>> 9);
    state[1] = c + (c << 3);
    state[2] = ((c << 21) | (c >>> 11)) + result;
    return result >>> 0;
  }

  /** From 0 up to, but never, 1. */
  fraction(): number {
    return this.uint32() / WORD_VALUES;
  }

  /** An integer from 0 to `n - 1`, for `n` from 1 to 2^32. */
  below(n: number): number {
    // Draws from the last, incomplete run of n values would favour small results, some of them twice over.
    const limit = Math.floor(WORD_VALUES / n) * n;
    if (!(limit >= 1)) throw new RangeError(`cannot draw one of ${n} values`);
    let draw = this.uint32();
    while (draw >= limit) draw = this.uint32();
    return draw - Math.floor(draw / n) * n;
  }

  /** An integer from `low` to `high`, both included. */
  between(low: number, high: number): number {
    return low === high ? low : low + this.below(high - low + 1);
  }
}
