/**
 * The maps of bpf/bans.h. A ban is added to `held`, then to the counts, and last to the map that the program looks in. It
 * is removed in the opposite order. So a kill at any point leaves every ban whole, and `sweep` clears what is left over.
 */
import { readElements, writeElements } from '../batch.js';
import { ERRNO, must } from '../failure.js';
import { native } from '../libbpf.js';
import { type MapInfo, mapMemory } from '../maps.js';
import type { AttachedFilter } from '../state/attached.js';
import { type BanKey, familyOf, isPrefix, KEY_SIZE, lengthOf, widen } from './key.js';
import { isHeld, withLock } from './lock.js';

/** Of addresses, and as many of prefixes. It is below `BAN_ROOM`. */
export const MOST_BANS = 250_000;

/** In `struct ban_state`: `held`, the lock, and a double with a time before which no ban expires. */
const STATE = { held: 0, lock: 16, soonest: 24, size: 64 };
const LONG = 8;
/** Reading even an empty hash map takes as long as about this many lookups. */
const MANY_KEYS = 4096;

export type BanKind = 'addresses' | 'prefixes';

export interface StoredBan {
  readonly key: BanKey;
  /** Seconds, which are infinite for a ban that never expires. */
  readonly left: number;
  readonly packets: number;
}

export interface Addition {
  readonly added: number;
  readonly renewed: number;
  /** Set if nothing was done, for lack of room. */
  readonly full?: { readonly kind: BanKind; readonly held: number; readonly wanted: number };
}

/** Times are seconds on the monotonic clock. */
const clock = (): number => Number(process.hrtime.bigint()) / 1e9;
const readLong = (bytes: Buffer, at = 0): number => bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
const readExpiry = (bytes: Buffer, at = 0): number => readLong(bytes, at) / 1e9 || Number.POSITIVE_INFINITY;
const placeOf = (key: BanKey): number => (familyOf(key) === 'ipv6' ? 2 : 0) + Number(isPrefix(key));
const join = (keys: readonly BanKey[]): Buffer => Buffer.from(keys.join(''), 'latin1');

export class BanTable {
  private readonly addresses: MapInfo;
  private readonly prefixes: MapInfo;
  private readonly counts: MapInfo;
  private readonly held: Uint32Array;
  private readonly lock: Uint32Array;
  private readonly soonest: Float64Array;
  private readonly key = Buffer.alloc(KEY_SIZE);
  private readonly value = Buffer.alloc(LONG + KEY_SIZE);

  /** Undefined for a filter that release 0.1.0 wrote or can still change. The table lasts as long as its scope. */
  static of(filter: AttachedFilter): BanTable | undefined {
    return filter.manifest.bans && new BanTable(filter);
  }

  private constructor(filter: AttachedFilter) {
    this.addresses = filter.map('mrf_bans');
    this.prefixes = filter.map('mrf_prefix_bans');
    this.counts = filter.map('mrf_ban_counts');
    const state = mapMemory(filter.scope, filter.map('mrf_ban_state').fd, STATE.size, 'write');
    this.held = new Uint32Array(state, STATE.held, 4);
    this.lock = new Uint32Array(state, STATE.lock, 1);
    this.soonest = new Float64Array(state, STATE.soonest, 1);
  }

  /** Includes the bans that have expired since the last sweep. */
  get size(): Record<BanKind, number> {
    const [addresses4, prefixes4, addresses6, prefixes6] = this.held;
    return { addresses: addresses4 + addresses6, prefixes: prefixes4 + prefixes6 };
  }

  /** Gives each key its seconds from now. A ban in force keeps its count. */
  add(wanted: ReadonlyMap<BanKey, number>): Promise<Addition> {
    return this.locked(() => {
      let sorted = this.sortOut(wanted);
      if (this.lackOfRoom(sorted.absent) && this.clearExpired()) sorted = this.sortOut(wanted);
      const { absent, expired } = sorted;
      const full = this.lackOfRoom(absent);
      if (full) return { added: 0, renewed: 0, full };

      const now = clock();
      for (const seconds of wanted.values()) this.soonest[0] = Math.min(this.soonest[0], now + seconds);
      for (const key of absent) this.held[placeOf(key)]++;
      const fresh = absent.concat(expired);
      writeElements(this.counts, join(fresh), Buffer.alloc(LONG * fresh.length));
      this.write(this.addresses, wanted, now);
      this.write(this.prefixes, wanted, now);
      return { added: fresh.length, renewed: wanted.size - fresh.length };
    });
  }

  /** Resolves to how many of them were in force. */
  remove(keys: Iterable<BanKey>): Promise<number> {
    return this.locked(() => {
      const now = clock();
      let lifted = 0;
      for (const key of keys) {
        const expires = this.expiryOf(key);
        if (expires > 0) this.erase(key);
        if (expires > now) lifted++;
      }
      return lifted;
    });
  }

  /** Those in force, in no order. It takes no lock, so a change that is under way may show in part. */
  list(): StoredBan[] {
    const now = clock();
    const bans: StoredBan[] = [];
    this.visit((key, expires, packets) => expires > now && bans.push({ key, left: expires - now, packets }));
    return bans;
  }

  /** Removes expired bans, unless a writer is busy. They drop nothing, but every packet is looked up while any remain. */
  async sweep(): Promise<void> {
    if (isHeld(this.lock[0])) return;
    if (this.soonest[0] <= clock() || this.lock[0] !== 0) await this.locked(() => this.clearExpired());
  }

  /** The narrowest ban in force that is wider than the key, and holds it. */
  widerThan(key: BanKey): BanKey | undefined {
    for (let inner: BanKey | undefined = key; inner && lengthOf(inner) > 0; ) {
      inner = this.longestMatch(widen(inner, lengthOf(inner) - 1));
      if (inner && readExpiry(this.value) > clock()) return inner;
    }
    return undefined;
  }

  private locked<Result>(body: () => Result): Promise<Result> {
    return withLock(this.lock, (abandoned) => {
      if (abandoned) this.soonest[0] = 0;
      try {
        return body();
      } catch (error) {
        this.soonest[0] = 0;
        throw error;
      }
    });
  }

  private sortOut(wanted: ReadonlyMap<BanKey, number>): { absent: BanKey[]; expired: BanKey[] } {
    const now = clock();
    const [absent, expired]: BanKey[][] = [[], []];
    const expiryOf = this.expiries(wanted.size);
    for (const key of wanted.keys()) {
      const expires = expiryOf(key);
      if (expires <= now) (expires === 0 ? absent : expired).push(key);
    }
    return { absent, expired };
  }

  private lackOfRoom(absent: readonly BanKey[]): Addition['full'] {
    const prefixes = absent.reduce((sum, key) => sum + Number(isPrefix(key)), 0);
    const needs = [
      { kind: 'addresses', held: this.size.addresses, wanted: absent.length - prefixes },
      { kind: 'prefixes', held: this.size.prefixes, wanted: prefixes },
    ] as const;
    return needs.find(({ held, wanted }) => held + wanted > MOST_BANS);
  }

  /** Returns whether there could be any. It also makes `held` exact. */
  private clearExpired(): boolean {
    const now = clock();
    if (this.soonest[0] > now) return false;
    const held = [0, 0, 0, 0];
    const stale: BanKey[] = [];
    let soonest = Number.POSITIVE_INFINITY;
    this.visit((key, expires) => {
      if (expires <= now) return stale.push(key);
      soonest = Math.min(soonest, expires);
      return held[placeOf(key)]++;
    });
    for (const key of stale) this.erase(key);
    for (const [place, count] of held.entries()) Atomics.store(this.held, place, count);
    this.soonest[0] = soonest;
    return true;
  }

  /** Visits every count, with an expiry of 0 if it has no ban. */
  private visit(each: (key: BanKey, expires: number, packets: number) => unknown): void {
    if (this.held.every((count) => count === 0)) return;
    readElements(this.counts, KEY_SIZE, (key, values, at) => each(key, this.expiryOf(key), readLong(values, at)));
  }

  private write(map: MapInfo, wanted: ReadonlyMap<BanKey, number>, now: number): void {
    const keys: BanKey[] = [];
    const values = Buffer.alloc(wanted.size * map.valueSize);
    wanted.forEach((seconds, key) => {
      if (this.mapOf(key) !== map) return;
      const at = (keys.push(key) - 1) * map.valueSize;
      const expires = (now + seconds) * 1e9;
      if (Number.isFinite(expires)) {
        values.writeUInt32LE(Math.floor(expires % 2 ** 32), at);
        values.writeUInt32LE(Math.floor(expires / 2 ** 32), at + 4);
      }
      if (map === this.prefixes) values.write(key, at + LONG, 'latin1');
    });
    writeElements(map, join(keys), values.subarray(0, keys.length * map.valueSize));
  }

  private erase(key: BanKey): void {
    this.key.write(key, 'latin1');
    for (const { fd } of [this.mapOf(key), this.counts]) found('lift a ban', native().mapDelete(fd, this.key));
    this.held[placeOf(key)]--;
  }

  /** `expiryOf`, for so many keys. For more than the table holds, it is faster to read all its addresses at once. */
  private expiries(keys: number): (key: BanKey) => number {
    if (keys < Math.max(MANY_KEYS, 2 * this.size.addresses)) return (key) => this.expiryOf(key);
    const known = new Map<BanKey, number>();
    readElements(this.addresses, KEY_SIZE, (key, values, at) => known.set(key, readExpiry(values, at)));
    return (key) => (isPrefix(key) ? this.expiryOf(key) : (known.get(key) ?? 0));
  }

  /** 0 if there is no such ban. */
  private expiryOf(key: BanKey): number {
    const present = isPrefix(key) ? this.longestMatch(key) === key : this.lookUp(this.addresses, key);
    return present ? readExpiry(this.value) : 0;
  }

  private longestMatch(prefix: BanKey): BanKey | undefined {
    return this.lookUp(this.prefixes, prefix) ? this.value.toString('latin1', LONG) : undefined;
  }

  /** Leaves what it finds in `value`. */
  private lookUp({ fd }: MapInfo, key: BanKey): boolean {
    if (this.held[placeOf(key)] === 0) return false;
    this.key.write(key, 'latin1');
    return found('look up a ban', native().mapLookup(fd, this.key, this.value));
  }

  private mapOf(key: BanKey): MapInfo {
    return isPrefix(key) ? this.prefixes : this.addresses;
  }
}

function found(action: string, result: number): boolean {
  return result !== -ERRNO.ENOENT && must(action, result) === 0;
}
