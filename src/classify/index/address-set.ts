/**
 * A set of prefixes of one length, as a perfect hash table. Each bucket stores a pilot: a seed that hashes its members
 * to free positions. An IPv4 member takes 5 bytes, against 48 for an index slot and a record, so a block list stays in
 * the processor's cache. bpf/set.h does the same lookup in the kernel.
 */
import { DADDR_WORDS, type Key, SADDR_WORDS } from '../../packet/key.js';
import { swapBytes } from '../hash.js';
import { mix } from './cut.js';

const BUCKET_SIZE = 4;
const LOAD = 0.92;
/**
 * The budget of positions to try per member. It is several times the usual need, so only crafted collisions exhaust it.
 */
const EFFORT = 200;

/** Addresses are in words of 32 bits, as a little-endian machine reads them from the wire. */
export interface AddressSet {
  readonly destination: boolean;
  readonly mask: Int32Array;
  readonly pilots: Uint16Array;
  /** An unused position holds a copy of one of the members. */
  readonly members: Int32Array;
}

const scale = (hash: number, size: number): number => Math.floor(((hash >>> 0) * size) / 2 ** 32);
const masked = new Int32Array(4);

export function setHas({ destination, mask, pilots, members }: AddressSet, key: Key): boolean {
  const parts = mask.length;
  for (let i = 0; i < parts; i++) masked[i] = swapBytes(key[(destination ? DADDR_WORDS : SADDR_WORDS)[i]]) & mask[i];
  const pilot = pilots[scale(hashOf(masked, 0, parts, 0), pilots.length)];
  const at = parts * scale(mix(hashOf(masked, 0, parts, -1), pilot), members.length / parts);
  for (let i = 0; i < parts; i++) if (members[at + i] !== masked[i]) return false;
  return true;
}

function hashOf(words: Int32Array, member: number, parts: number, seed: number): number {
  let hash = seed;
  for (let i = 0; i < parts; i++) hash = mix(hash, words[member * parts + i]);
  return hash;
}

/** `words` holds up to 1,900,000 distinct members. Returns undefined if no perfect hash is found for them. */
export function buildAddressSet(words: Int32Array, mask: Int32Array, destination: boolean): AddressSet | undefined {
  const parts = mask.length;
  const count = words.length / parts;
  const pilots = new Uint16Array(Math.ceil(count / BUCKET_SIZE));
  const sizes = new Int32Array(pilots.length);
  const first = new Int32Array(pilots.length).fill(-1);
  const next = new Int32Array(count);
  for (let member = 0; member < count; member++) {
    const bucket = scale(hashOf(words, member, parts, 0), pilots.length);
    next[member] = first[bucket];
    first[bucket] = member;
    sizes[bucket]++;
  }

  const owners = new Int32Array(Math.ceil(count / LOAD)).fill(-1);
  let effort = EFFORT * count;
  // The largest buckets go first, while there is most room.
  for (const bucket of sizes.map((_, each) => each).sort((a, b) => sizes[b] - sizes[a])) {
    const own: number[] = [];
    for (let member = first[bucket]; member >= 0; member = next[member]) own.push(member);
    const hashes = own.map((member) => hashOf(words, member, parts, -1));
    for (let pilot = 0, placed = 0; placed < own.length; pilot++) {
      while (placed > 0) owners[scale(mix(hashes[--placed], pilot - 1), owners.length)] = -1;
      for (; placed < own.length; placed++) {
        const place = scale(mix(hashes[placed], pilot), owners.length);
        if (owners[place] >= 0) break;
        owners[place] = own[placed];
      }
      effort -= placed + 1;
      if (pilot > 0xffff || effort < 0) return undefined;
      pilots[bucket] = pilot;
    }
  }
  const members = new Int32Array(owners.length * parts);
  for (let at = 0; at < members.length; at++) {
    members[at] = words[Math.max(0, owners[Math.floor(at / parts)]) * parts + (at % parts)];
  }
  return { destination, mask, pilots, members };
}
