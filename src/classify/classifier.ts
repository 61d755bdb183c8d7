import { FAMILY, type Key } from '../packet/key.js';
import { findAddress } from './address-map.js';
import { type IndexNode, QUIET } from './layout.js';
import { Lookup } from './lookup.js';
import type { Plan } from './plan.js';
import { TierLearner } from './tier/learner.js';
import { type Tier, UNKNOWN } from './tier/tier.js';
import { tieringOf } from './tier/whole.js';

/** Anything that finds the first matching rule in userspace, and accounts for the work. */
export interface Classifier {
  /** The rule's number, or 0 for none. The first `passed` rules that have statements are left out. */
  classify(key: Key, passed?: number): number;
  /** Entries or nodes visited so far. */
  readonly checks: number;
  /** Transpositions made so far. */
  readonly swaps: number;
  readonly memoryBytes: number;
}

/** How a live controller differs from the paper's algorithm. */
export interface ControllerModel {
  /** Lookups use an order that is brought up to date only once in this many packets. At 0 it is never behind. */
  readonly lag: number;
  /** One hit in this many rearranges its list. */
  readonly sample: number;
}

/** Offline, at most one key in this many is sampled for a hot tier. It is prime, so that it keeps out of step with the traffic. */
export const KEY_INTERVAL = 31;

/** A plan's lists, run in userspace. */
export class ListClassifier implements Classifier {
  private readonly published: Int32Array[];
  private readonly lookups: Lookup[];
  private readonly immediate: boolean;
  private readonly tiers: (Tier | TierLearner | undefined)[];
  private tierChecks = 0;
  private unsampled = 0;
  private packets = 0;
  private hits = 0;

  constructor(
    private readonly plan: Plan,
    private readonly model: ControllerModel = { lag: 0, sample: 1 },
  ) {
    this.immediate = model.lag === 0 && model.sample === 1;
    this.published = plan.families.map(({ order }) => (this.immediate ? order : order.slice()));
    this.lookups = plan.families.map(
      ({ layout }, family) => new Lookup(layout, this.published[family], plan.classifier === 'mrf-indexed'),
    );
    this.tiers = plan.families.map((lists, family) => {
      const tiering = tieringOf(plan, family);
      return tiering === 'hot' ? new TierLearner(lists) : tiering;
    });
  }

  classify(given: Key, passed = 0): number {
    const { lowering } = this.plan;
    const key = lowering.extend(given, passed);
    const sourceRules = lowering.sourceRules[key[FAMILY]];
    const listed = sourceRules ? findAddress(sourceRules, key) : 0;
    if (sourceRules) this.tierChecks++;
    let rule = passed === 0 ? this.askTier(key) : UNKNOWN;
    if (rule === UNKNOWN) rule = this.search(key);
    return listed > 0 && (rule === 0 || listed < rule) ? listed : rule;
  }

  /**
   * Counts up to `most` repeats of a lookup that moved nothing as seen, without making them, and returns how many.
   * It stops short of the next sample for the hot tier, which may change what a lookup costs.
   */
  skipRepeats(key: Key, most: number): number {
    if (!(this.tiers[key[FAMILY]] instanceof TierLearner)) return most;
    const skipped = Math.min(most, this.keyInterval - 1 - this.unsampled);
    this.unsampled += skipped;
    return skipped;
  }

  private get keyInterval(): number {
    return Math.max(this.model.sample, KEY_INTERVAL);
  }

  private askTier(key: Key): number {
    let tier = this.tiers[key[FAMILY]];
    if (tier instanceof TierLearner) {
      if (++this.unsampled >= this.keyInterval) {
        this.unsampled = 0;
        tier.note(key);
        if (tier.hasBatch) tier.review();
      }
      tier = tier.tier;
    }
    if (!tier) return UNKNOWN;
    this.tierChecks++;
    return tier.find(key);
  }

  private search(key: Key): number {
    const family = key[FAMILY];
    const lists = this.plan.families[family];
    const lookup = this.lookups[family];
    const rule = lookup.find(key);
    if (this.immediate) {
      if (rule > 0) lists.accessAt(lookup.head, lookup.position);
      return rule;
    }
    // The kernel does not report hits on the head of a list or on a QUIET member, so the model skips them too.
    if (rule > 0 && lookup.position > lookup.head) {
      const member = this.published[family][lookup.position];
      if (!(lists.layout.marks[member] & QUIET) && this.hits++ % this.model.sample === 0) lists.access(member);
    }
    if (++this.packets >= this.model.lag) this.publish();
    return rule;
  }

  private publish(): void {
    this.packets = 0;
    this.plan.families.forEach((lists, family) => {
      if (!lists.hasChanges) return;
      for (const [start, end] of lists.takeChanges())
        this.published[family].set(lists.order.subarray(start, end), start);
    });
  }

  get checks(): number {
    return this.lookups.reduce((sum, lookup) => sum + lookup.checks, this.tierChecks);
  }

  get swaps(): number {
    return countSwaps(this.plan);
  }

  /** Memory as the paper counts it: 4 bytes a pointer, without the entries themselves. */
  get structureBytes(): number {
    return this.plan.families.reduce((sum, { layout, order, dependencies }) => {
      const nodes = this.plan.classifier === 'mrf-indexed' ? layout.nodes : [];
      const index = nodes.reduce((bytes, node) => bytes + nodeBytes(node), 0);
      return sum + index + order.byteLength + 4 * (dependencies?.pointers ?? 0);
    }, 0);
  }

  get memoryBytes(): number {
    return this.plan.families.reduce((sum, { layout, order, dependencies }) => {
      const index = layout.nodes.reduce((bytes, node) => bytes + nodeBytes(node), 0);
      const lists = order.byteLength + layout.entryOf.byteLength + layout.marks.length + layout.listStart.byteLength;
      return sum + layout.entries.rows.byteLength + index + lists + (dependencies?.memoryBytes ?? 0);
    }, this.plan.lowering.memoryBytes);
  }
}

function nodeBytes({ masks, targets, set }: IndexNode): number {
  return masks.byteLength + 8 * targets.length + (set ? set.pilots.byteLength + set.members.byteLength : 0);
}

export function countSwaps(plan: Plan): number {
  return plan.families.reduce((sum, lists) => sum + lists.transpositions, 0);
}
