/** The tiers of a program: their bytes, and the sampled keys by which the hot ones are chosen. */
import { swapBytes, WIRE_ORDER } from '../classify/hash.js';
import { packetRanges } from '../classify/tier/boxes.js';
import { TierLearner } from '../classify/tier/learner.js';
import { NO_ENTRY, TIER_BITS, type Tier } from '../classify/tier/tier.js';
import * as K from '../packet/key.js';
import { STARTS, STRUCTS, TIER_OFF } from './abi.js';
import type { Image, Region } from './image.js';

const { tier: layout, sample, control, tiers } = STRUCTS;

/** For each bit, and then for no bit: its place among the results. See BIT_HASH in bpf/tier.h. */
const SLOTS = Array.from({ length: TIER_BITS + 1 }, (_, bit) =>
  Number(BigInt.asUintN(64, 0x03f7_9d71_b4cb_0a89n << BigInt(bit)) >> 57n),
);

interface Hot {
  readonly region: Region;
  readonly learner: TierLearner;
  readonly key: K.Key;
  /** Which of the family's two was written last. */
  side: number;
}

export class Tiers {
  /** By family. */
  private readonly hot: (Hot | undefined)[] = [];

  constructor(
    image: Image,
    private readonly table: Int32Array,
    private readonly memory: ArrayBuffer,
  ) {
    for (const region of image.regions) {
      const { tiering, lists, family } = region;
      if (tiering !== 'hot') this.put(region, tiering, region.plan);
      else {
        this.put(region, undefined, 0);
        const readable = packetRanges(lists.layout.entries).filter((range) => region.columns?.packed.includes(range));
        this.hot[family] = {
          region,
          learner: new TierLearner(lists, readable),
          key: K.createKey(lists.layout.entries.columns.length),
          side: 0,
        };
      }
    }
  }

  get learns(): boolean {
    return this.hot.length > 0;
  }

  /** Asks the program to sample about one key in this many. */
  set keyInterval(interval: number) {
    this.table[control.fields.key_interval / 4] = interval;
  }

  /** Takes the `struct sample` at this index of `words`. */
  note(words: Int32Array, at: number): void {
    const family = words[at];
    const hot = this.hot[family];
    if (!hot) return;
    const { key, learner, region } = hot;
    const [low, high] = [words[at + sample.fields.l4 / 4], words[at + sample.fields.l4 / 4 + 1]];
    key[K.FAMILY] = family;
    key[K.DPORT] = low & 0xffff;
    key[K.SPORT] = (low >>> 17) | ((high & 1) << 15);
    key[K.PROTOCOL] = (high >> 2) & 0xff;
    key[K.TRANSPORT] = (high >> 11) & 3;
    key[K.VLAN] = high >>> 16;
    key[K.TCP_FLAGS] = words[at + sample.fields.tcp_flags / 4];
    const fields = WIRE_ORDER[family];
    for (let i = 0; i < fields.length; i++) key[fields[i]] = swapBytes(words[at + sample.fields.address / 4 + i]);
    region.columns?.readPacked(words, at + sample.fields.packed / 4, key);
    learner.note(key);
  }

  /**
   * Chooses again where enough samples have come, and puts the new tiers in force. Returns whether there were any. If
   * so, no packet may still be in an old one at the next call: see `Barrier`.
   */
  review(): boolean {
    let changed = false;
    for (const hot of this.hot) {
      if (!hot?.learner.hasBatch || !hot.learner.review()) continue;
      hot.side = 1 - hot.side;
      this.put(hot.region, hot.learner.tier, hot.side);
      changed = true;
    }
    return changed;
  }

  private put(region: Region, tier: Tier | undefined, side: number): void {
    const offset = (2 * region.family + side) * layout.size;
    if (tier) this.write(new Int32Array(this.memory, tiers.fields.tier + offset, layout.size / 4), region, tier);
    Atomics.store(new Int32Array(this.memory), region.plan * STARTS + region.family, tier ? offset : TIER_OFF);
  }

  private write(words: Int32Array, { encoder, family, columns }: Region, tier: Tier): void {
    const { fields } = layout;
    words.set(tier.address, (family === K.IPV6 ? fields.ipv6 : fields.ipv4) / 4);
    for (const table of ['flags', 'ports', 'protocol', 'vlan'] as const) words.set(tier[table], fields[table] / 4);
    words.set(new Int32Array(tier.portClasses.buffer), fields.port_classes / 4);
    tier.answers.forEach((entry, bit) => {
      // The program checks the packed word of the first piece that fits. Other columns are left to the index.
      const answers = entry >= 0 && !columns?.testsOf(entry).length;
      const none = entry === NO_ENTRY ? encoder.ofFallback(family) : 0;
      words[fields.results / 4 + SLOTS[bit]] = answers ? encoder.ofRule(tier.entries.rule(entry)) : none;
      columns?.writePacked(words, fields.packed / 4 + 4 * SLOTS[bit], answers ? entry : undefined, tier.bounds);
    });
  }
}
