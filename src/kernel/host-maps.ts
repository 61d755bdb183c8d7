/** What a guarded program knows about its host: `struct host` and mrf_local, which bpf/host.h reads. */
import type { IpFamily } from '../packet/address.js';
import { FAMILIES } from '../packet/packet.js';
import { EXTENDED_STRUCTS, LOCAL_LINK } from '../table/abi.js';
import { ERRNO, must } from './failure.js';
import { native } from './libbpf.js';
import { type MapInfo, mapMemory } from './maps.js';
import type { Scope } from './scope.js';

const { host, local } = EXTENDED_STRUCTS;
const PRESENT = Uint8Array.of(1);

/** Frames with this destination, and with this one tag or none, go up to this host's IP stack and nowhere else. */
export interface LocalLink {
  readonly mac: bigint;
  /** `type` is the tag's EtherType. */
  readonly tag?: { readonly type: number; readonly id: number };
}

export interface LocalPaths {
  /** The commonest first. With none, every packet's path is `ELSEWHERE`. */
  readonly links: readonly LocalLink[];
  /** Unicast addresses whose packets surely take the input path. */
  readonly addresses: readonly { readonly family: IpFamily; readonly value: bigint }[];
  /** Whether a packet to any other address, over those links, surely meets the prerouting chains. */
  readonly routes: boolean;
}

export interface Tracking {
  /** The families whose connections are surely tracked, and in the default zone. */
  readonly families: readonly IpFamily[];
  /** Whether NAT or a flow table may take a packet of a known connection off the input path. */
  readonly translates: boolean;
}

export class HostMaps {
  private readonly words: Int32Array;
  private readonly longWords: BigUint64Array;

  static among(scope: Scope, maps: ReadonlyMap<string, MapInfo>): HostMaps | undefined {
    const [state, locals] = [maps.get('mrf_host'), maps.get('mrf_local')];
    return state && locals && new HostMaps(mapMemory(scope, state.fd, host.size, 'write'), locals);
  }

  private constructor(
    memory: ArrayBuffer,
    private readonly locals: MapInfo,
  ) {
    this.words = new Int32Array(memory);
    this.longWords = new BigUint64Array(memory);
  }

  /** The seconds for which the program still trusts the controller. At 0 it has stood down. */
  get aliveFor(): number {
    return Math.max(
      0,
      Number(Atomics.load(this.longWords, host.fields.alive_until / 8) - process.hrtime.bigint()) / 1e9,
    );
  }

  set aliveFor(seconds: number) {
    const until = seconds > 0 ? process.hrtime.bigint() + BigInt(Math.round(seconds * 1e9)) : 0n;
    Atomics.store(this.longWords, host.fields.alive_until / 8, until);
  }

  get tracking(): Tracking {
    const tracks = this.words[host.fields.tracks / 4];
    const families = (['ipv4', 'ipv6'] as const).filter((family) => tracks & bitOf(family));
    return { families, translates: this.words[host.fields.translates / 4] !== 0 };
  }

  /** What makes the program pass more is stored first, here and in `setPaths`. */
  set tracking({ families, translates }: Tracking) {
    if (translates) Atomics.store(this.words, host.fields.translates / 4, 1);
    Atomics.store(
      this.words,
      host.fields.tracks / 4,
      families.reduce((bits, family) => bits | bitOf(family), 0),
    );
    Atomics.store(this.words, host.fields.translates / 4, Number(translates));
  }

  /** Returns how many links and addresses the map had no room for. Their packets are passed. */
  setPaths({ links, addresses, routes }: LocalPaths): number {
    const { mapUpdate, mapDelete } = native();
    const keys = [...links.map(linkKey), ...addresses.map(addressKey)];
    const wanted = new Map(keys.map((key) => [key.toString('hex'), key]));
    const first = links.find(({ tag }) => !tag);
    if (!routes) Atomics.store(this.words, host.fields.routes / 4, 0);
    Atomics.store(this.longWords, host.fields.mac / 8, first ? linkKey(first).readBigUInt64LE(8) : 0n);
    for (const key of this.keys()) if (!wanted.delete(key.toString('hex'))) mapDelete(this.locals.fd, key);
    let left = 0;
    for (const key of wanted.values()) {
      const result = mapUpdate(this.locals.fd, key, PRESENT, 0);
      if (result === -ERRNO.E2BIG) left++;
      else must("store this host's addresses", result);
    }
    Atomics.store(this.words, host.fields.routes / 4, Number(routes));
    return left;
  }

  private keys(): Buffer[] {
    const keys: Buffer[] = [];
    for (let next = Buffer.alloc(local.size); native().mapNextKey(this.locals.fd, keys.at(-1) ?? null, next) === 0; ) {
      keys.push(next);
      next = Buffer.alloc(local.size);
    }
    return keys;
  }
}

const bitOf = (family: IpFamily): number => 1 << FAMILIES.indexOf(family);

function localKey(kind: number, hex: string): Buffer {
  const key = Buffer.alloc(local.size);
  key.writeUInt32LE(kind);
  key.write(hex, local.fields.words, 'hex');
  return key;
}

function linkKey({ mac, tag }: LocalLink): Buffer {
  const word = tag ? tag.type * 0x1_0000 + tag.id : 0;
  return localKey(LOCAL_LINK, word.toString(16).padStart(8, '0') + mac.toString(16).padStart(12, '0'));
}

function addressKey({ family, value }: LocalPaths['addresses'][number]): Buffer {
  return localKey(FAMILIES.indexOf(family), value.toString(16).padStart(family === 'ipv4' ? 8 : 32, '0'));
}
