import type { Span } from '../classify/lists.js';
import type { OrderWriter } from '../classify/live/order.js';
import { STRUCTS } from './abi.js';
import type { Image } from './image.js';

const { fields } = STRUCTS.control;

/**
 * The two copies of the lists in the table. Packets walk the buffer in force. A new order is written to the other, and
 * put in force by one store, so no packet sees a half-written list.
 */
export class DoubleBuffer {
  private active = 0;
  /** The member at each position, for each buffer and region. */
  private readonly orders: Int32Array[][];
  /** For each region, where the idle buffer differs from the one in force. */
  private behind: Span[][];
  private readonly longWords: BigUint64Array;
  /** Keep a description of the published order, one for each region. */
  recorders: readonly OrderWriter[] = [];

  constructor(
    private readonly image: Image,
    private readonly words: Int32Array,
  ) {
    image.write(words);
    this.orders = image.buffers.map(() => image.lists.map(({ order }) => order.slice()));
    this.behind = image.lists.map(() => []);
    this.longWords = new BigUint64Array(words.buffer, 0, STRUCTS.control.size / 8);
  }

  get hasChanges(): boolean {
    return this.image.lists.some((lists) => lists.hasChanges);
  }

  /** The caller makes sure that no packet is still in the idle buffer: see `Barrier`. */
  publish(): void {
    const idle = 1 - this.active;
    this.behind = this.image.lists.map((lists, region) => {
      const changes = lists.takeChanges();
      for (const span of [...this.behind[region], ...changes]) this.rewrite(idle, region, span);
      return changes;
    });
    Atomics.store(this.words, fields.buffer / 4, this.image.buffers[idle]);
    this.active = idle;
    this.countReorder();
  }

  countReorder(): void {
    this.longWords[fields.reorders / 8]++;
  }

  private rewrite(buffer: number, region: number, [start, end]: Span): void {
    const { order } = this.image.lists[region];
    const written = this.orders[buffer][region];
    for (let position = start; position < end; position++) {
      if (this.orders[this.active][region][position] !== order[position]) this.recorders[region]?.write(position);
      if (written[position] === order[position]) continue;
      written[position] = order[position];
      this.image.writeMember(this.words, buffer, region, position, order[position]);
    }
  }

  /** Serves a hit on the record at this offset of the table. */
  readonly access = (offset: number): void => {
    const { buffers, regions } = this.image;
    const buffer = offset < buffers[1] ? 0 : 1;
    let region = regions.length - 1;
    while (offset - buffers[buffer] < regions[region].records) region--;
    const { lists, recordSize, records } = regions[region];
    lists.access(this.orders[buffer][region][(offset - buffers[buffer] - records) / recordSize]);
  };

  /** When a trial ends, in nanoseconds of the monotonic clock. */
  set deadline(time: bigint) {
    this.longWords[fields.deadline / 8] = time;
  }

  /** The time that a replay's limits go by, in nanoseconds. */
  set clock(time: bigint) {
    this.longWords[fields.clock / 8] = time;
  }

  /** Asks the program to report about one hit in this many. */
  set sampleInterval(interval: number) {
    this.words[fields.sample_interval / 4] = interval;
  }
}
