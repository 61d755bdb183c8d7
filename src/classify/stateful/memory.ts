/**
 * The memory of one limit or dynamic set, as 64-bit words. bpf/statements.h uses the same layout and the same steps, so
 * `simulate` and `replay` agree even on which element a full set gives up.
 *
 * A header comes first, and then buckets of four places. A place has a tag, the time when it expires, and the time when
 * its token bucket will be full again. The tag is a hash of the element. An element may be in either of two buckets.
 */
import { ADDRESS_BITS } from '../../packet/address.js';
import { DPORT, FAMILY, type Key, PROTOCOL, SPORT } from '../../packet/key.js';
import { keyOfPacket } from '../../packet/key-of-packet.js';
import { swapBytes, WIRE_ORDER } from '../hash.js';
import {
  bitsOfKey,
  FIRST_ADDRESS_WORD,
  FOREVER,
  type KeyBits,
  nanoseconds,
  type Rate,
  type State,
} from './operations.js';

export const WAYS = 4;
const BUCKET_WORDS = 16;
/** From a place's tag. */
const [EXPIRES, FULL_AT] = [WAYS, 2 * WAYS];
/** In the header. */
const [SEED, SINCE, OWN_FULL_AT] = [0, 1, 2];
const NOWHERE = -1;

export function stateBytes({ buckets }: State): number {
  return 8 * BUCKET_WORDS * (1 + buckets);
}

export class StateMemory {
  constructor(
    private readonly state: State,
    private readonly words: BigUint64Array = new BigUint64Array(stateBytes(state) / 8),
  ) {}

  /** For zeroed memory. Without `live`, the elements that the file lists never expire. */
  initialise(live?: { readonly seed: bigint; readonly now: bigint }): this {
    const { words, state } = this;
    words[SEED] = live?.seed ?? 1n;
    words[SINCE] = live?.now ?? FOREVER;
    const { elements = [], key = [] } = state.initial ?? {};
    for (const { values, seconds } of elements) {
      // One rule's key may have a mask that another's lacks, so an element is taken as it stands.
      const tag = key.reduce((before, part, index) => {
        const whole = 'family' in part ? { ...part, prefix: ADDRESS_BITS[part.family] } : part;
        const packet = { family: 'family' in part ? part.family : 'ipv4', [part.field]: BigInt(`0x${values[index]}`) };
        return this.tagOf(keyOfPacket(packet), bitsOfKey([whole]), before);
      }, words[SEED]);
      const place = this.claim(tag, 0n, false);
      if (place === NOWHERE) throw new Error('a dynamic set has no room for the elements that it starts with');
      words[place + EXPIRES] = live && seconds !== undefined ? live.now + nanoseconds(seconds) : 2n * FOREVER;
    }
    return this;
  }

  /** When the set was loaded. */
  get since(): bigint {
    return this.words[SINCE];
  }

  /** Takes a packet's tokens from the state's own bucket, if it has them. */
  spendOwn(rate: Rate, length: number, now: bigint): boolean {
    return this.spend(OWN_FULL_AT, rate, length, now);
  }

  tagOf(key: Key, bits: readonly KeyBits[], seed = this.words[SEED]): bigint {
    let tag = seed;
    for (const { word, shift, mask } of bits) {
      tag = BigInt.asUintN(64, (tag ^ ((wordOf(key, word) >> shift) & mask)) * 0x9e37_79b9_7f4a_7c15n);
      tag = BigInt.asUintN(64, (tag ^ (tag >> 32n)) * 0xd6e8_feb8_6659_fd93n);
      tag ^= tag >> 32n;
    }
    return tag;
  }

  has(tag: bigint, now: bigint): boolean {
    const place = this.find(tag);
    return place !== NOWHERE && this.words[place + EXPIRES] > now;
  }

  delete(tag: bigint): void {
    const place = this.find(tag);
    if (place !== NOWHERE) this.words[place + EXPIRES] = 0n;
  }

  /** Returns the element's place, or undefined if the set is full. */
  add(tag: bigint, now: bigint, timeout: bigint, how: { renews: boolean; evicts: boolean }): number | undefined {
    const { words } = this;
    const place = this.claim(tag, now, how.evicts);
    if (place === NOWHERE) return undefined;
    const expired = words[place + EXPIRES] <= now;
    if (expired) words[place + FULL_AT] = 0n;
    if (expired || how.renews) words[place + EXPIRES] = now + timeout;
    return place;
  }

  spendAt(place: number, rate: Rate, length: number, now: bigint): boolean {
    return this.spend(place + FULL_AT, rate, length, now);
  }

  private spend(at: number, { cost, shift, window, perByte }: Rate, length: number, now: bigint): boolean {
    const { words } = this;
    const fullAt = (words[at] > now ? words[at] : now) + (perByte ? (cost * BigInt(length)) >> shift : cost);
    if (fullAt - now > window) return false;
    words[at] = fullAt;
    return true;
  }

  /** The places of the two buckets in turn, so that the first free one is in the emptier bucket. */
  private placesOf(tag: bigint): number[] {
    const buckets = [tag, tag >> 32n].map((hash) => 1 + Number(hash & BigInt(this.state.buckets - 1)));
    return Array.from({ length: 2 * WAYS }, (_, index) => buckets[index & 1] * BUCKET_WORDS + (index >> 1));
  }

  private find(tag: bigint): number {
    return this.placesOf(tag).find((place) => this.words[place] === tag) ?? NOWHERE;
  }

  /** The tag's place. If it has none, it takes a free one, and is expired there. */
  private claim(tag: bigint, now: bigint, evicts: boolean): number {
    const { words } = this;
    const places = this.placesOf(tag);
    const own = places.find((place) => words[place] === tag);
    if (own !== undefined) return own;
    const quietest = (): number => places.reduce((a, b) => (words[b + FULL_AT] < words[a + FULL_AT] ? b : a));
    const free = places.find((place) => words[place + EXPIRES] <= now) ?? (evicts ? quietest() : NOWHERE);
    if (free !== NOWHERE) [words[free], words[free + EXPIRES]] = [tag, 0n];
    return free;
  }
}

/** A word of `struct key`, as far as a set's key can use it. */
function wordOf(key: Key, word: number): bigint {
  if (word < FIRST_ADDRESS_WORD) return BigInt(key[DPORT] + key[SPORT] * 2 ** 17 + key[PROTOCOL] * 2 ** 34);
  const fields = WIRE_ORDER[key[FAMILY]];
  const at = 2 * (word - FIRST_ADDRESS_WORD);
  return BigInt(swapBytes(key[fields[at]]) >>> 0) | (BigInt(swapBytes(key[fields[at + 1]]) >>> 0) << 32n);
}
