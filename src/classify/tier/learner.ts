/** Keeps one family's hot tier in step with the traffic. The simulator and the controller both do that through this class. */
import { KEY_LENGTH, type Key, TCP_FLAGS } from '../../packet/key.js';
import type { Lists } from '../lists.js';
import { Lookup } from '../lookup.js';
import { packetRanges, pointOf } from './boxes.js';
import { chooseHotTier, type Hit, LEAST_SHARE } from './hot.js';
import { NO_ENTRY, type Tier, UNKNOWN } from './tier.js';

/** The tier is judged after each batch of samples, and chosen from up to a window of them. */
export const BATCH = 256;
const WINDOW = 4096;
/** Samples between two choices, once the traffic is steady. That leaves the controller's budget for the next shift. */
const LONGEST_WAIT = 16 * WINDOW;
/** The traffic has shifted if a batch's share of answers falls by this much. Chance moves it by about 0.03. */
const SHIFT = 0.12;

export class TierLearner {
  /** Undefined while none would pay. */
  tier: Tier | undefined;
  private readonly lookup: Lookup;
  private hits: Hit[] = [];
  /** The last tier that was chosen, whether it is in force or not, and the share of keys that it should answer. */
  private chosen: Tier | undefined;
  private expected = 0;
  /** Samples since the last review, and how many of them `chosen` answers. */
  private fresh = 0;
  private answered = 0;
  /** Samples since the last choice, and how many call for the next. */
  private age = 0;
  private due = BATCH;

  /** `readable` are the ranges of the columns that a sample has, and that the tier can test. */
  constructor(
    private readonly lists: Lists,
    private readonly readable: readonly number[] = packetRanges(lists.layout.entries),
  ) {
    this.lookup = new Lookup(lists.layout, lists.order, true);
  }

  note(key: Key): void {
    const { layout, order } = this.lists;
    const entry = this.lookup.find(key) > 0 ? layout.entryOf[order[this.lookup.position]] : NO_ENTRY;
    const columns = this.readable.map((range) => key[KEY_LENGTH + range - layout.entries.fields]);
    this.hits.push({ entry, point: pointOf(key, layout.entries.family), flags: key[TCP_FLAGS], columns });
    if (this.hits.length >= 2 * WINDOW) this.hits = this.hits.slice(-WINDOW);
    this.fresh++;
    if (this.chosen && this.chosen.find(key) !== UNKNOWN) this.answered++;
  }

  get hasBatch(): boolean {
    return this.fresh >= BATCH;
  }

  /**
   * Call this when `hasBatch`. After a shift the tier is chosen at once, from the latest samples. It is then chosen
   * again from ever more of them, and ever more seldom. Returns whether `tier` has changed.
   */
  review(): boolean {
    const before = this.tier;
    const share = this.answered / this.fresh;
    this.age += this.fresh;
    // A tier is first judged on samples that it was not chosen from.
    const isNew = this.age === this.fresh;
    const shifted = share < this.expected - SHIFT;
    const useless = isNew && before !== undefined && share < LEAST_SHARE;
    this.expected = isNew ? share : 0.8 * this.expected + 0.2 * share;
    if (shifted || useless) {
      this.hits = this.hits.slice(-this.fresh);
      this.due = this.expected = 0;
      // Its successor then has to prove itself before it is put in force.
      if (!shifted) this.tier = undefined;
    }
    this.fresh = this.answered = 0;
    if (this.age >= this.due) this.choose();
    else this.tier = this.expected >= LEAST_SHARE ? this.chosen : undefined;
    return this.tier !== before;
  }

  private choose(): void {
    this.hits = this.hits.slice(-WINDOW);
    const failed = this.chosen !== undefined && this.tier === undefined;
    this.chosen = chooseHotTier(this.lists.layout.entries, this.hits, this.readable);
    this.tier = failed ? undefined : this.chosen;
    // Without a tier that answers, nothing shows a shift but trying again.
    const idle = this.tier === undefined;
    if (idle) {
      this.hits = this.hits.slice(-WINDOW / 4);
      this.due = WINDOW / 4;
    } else if (this.hits.length < WINDOW) this.due = Math.min(WINDOW, 2 * this.hits.length);
    else this.due = Math.min(LONGEST_WAIT, 4 * Math.max(WINDOW, this.due));
    this.age = 0;
  }
}
