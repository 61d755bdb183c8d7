import { ETHERNET_HEADER } from '../packet/frame.js';

/** The longest packet that a capture may hold: twice what Linux's BIG TCP produces. */
export const MAX_PACKET = 1 << 20;
/** The most that a parser may wait for: a packet, with room for its header and options. */
export const MAX_RECORD = MAX_PACKET + (1 << 16);
export const CHUNK_SIZE = 1 << 18;

/** Parses one format out of a `Window`. */
export interface Parser {
  /** Handles every whole record in the window and moves `start` past them. */
  parse(window: Window): void;
  /** Handles what is left at the end of the input. */
  finish(window: Window): void;
}

/** Ends reading at a record that is cut off or corrupt. The packets before `offset` stand. */
export class Damage extends Error {
  readonly offset: number;

  constructor(offset: number, reason: string) {
    super(reason);
    this.offset = offset;
  }
}

/**
 * The bytes of a stream that have arrived and are not yet parsed. They are a copy, so a record is contiguous however
 * the stream was cut into chunks, and a parser may write over what it has read: an Ethernet header always fits
 * before `start`.
 */
export class Window {
  readonly data = Buffer.alloc(ETHERNET_HEADER + MAX_RECORD + CHUNK_SIZE);
  readonly view = new DataView(this.data.buffer, this.data.byteOffset, this.data.length);
  start = ETHERNET_HEADER;
  end = ETHERNET_HEADER;
  #discarded = 0;

  /** Where `start` is in the stream. */
  get offset(): number {
    return this.#discarded + this.start - ETHERNET_HEADER;
  }

  get available(): number {
    return this.end - this.start;
  }

  /** Appends the chunk a part at a time, and runs the parser after each part. */
  feed(chunk: Uint8Array, parser: Parser): void {
    for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
      const part = chunk.subarray(at, at + CHUNK_SIZE);
      this.#discardParsed();
      this.data.set(part, this.end);
      this.end += part.length;
      parser.parse(this);
    }
  }

  #discardParsed(): void {
    const parsed = this.start - ETHERNET_HEADER;
    if (parsed === 0) return;
    this.data.copyWithin(ETHERNET_HEADER, this.start, this.end);
    this.#discarded += parsed;
    this.start -= parsed;
    this.end -= parsed;
  }
}
