import { InputError, printable } from '../errors.js';
import { type FrameSink, LINKS, type Link, NFLOG, unsupportedLink } from './link.js';
import { Damage, MAX_PACKET, type Parser, type Window } from './window.js';

export const NANOSECOND_MAGIC = 0xa1b23c4d;
const FILE_HEADER = 24;
const RECORD_HEADER = 16;
/** With the ten reserved bits, since a type that sets any of them is not the one in the low 16. */
const LINK_TYPE_MASK = 0x03ffffff;
const FCS_PRESENT = 0x04000000;

/** The pcap format of draft-ietf-opsawg-pcap. */
export class PcapParser implements Parser {
  readonly #file: string;
  readonly #sink: FrameSink;
  #link: Link | undefined;
  #littleEndian = true;
  #fcsLength = 0;
  #nanosecondsPerTick = 1000;
  #hasTimestamps = false;

  constructor(file: string, sink: FrameSink) {
    this.#file = file;
    this.#sink = sink;
  }

  parse(window: Window): void {
    if (!this.#link && window.available < FILE_HEADER) return;
    this.#link ??= this.#readFileHeader(window);

    const { data, view } = window;
    while (window.available >= RECORD_HEADER) {
      const at = window.start;
      const stored = view.getUint32(at + 8, this.#littleEndian);
      const original = Math.max(stored, view.getUint32(at + 12, this.#littleEndian));
      if (original > MAX_PACKET) throw oversizedPacket(window.offset, original);

      // A crash can leave a file's tail as zeros, which would read as any number of empty packets.
      if (view.getInt32(at) !== 0 || view.getInt32(at + 4) !== 0) this.#hasTimestamps = true;
      else if (original === 0 && this.#hasTimestamps) throw new Damage(window.offset, 'a record is all zeros');

      if (window.available < RECORD_HEADER + stored) return;
      window.start += RECORD_HEADER + stored;
      const length = Math.max(0, original - this.#fcsLength);
      this.#sink.frame.seconds = view.getUint32(at, this.#littleEndian);
      this.#sink.frame.nanoseconds = view.getUint32(at + 4, this.#littleEndian) * this.#nanosecondsPerTick;
      const packet = at + RECORD_HEADER;
      const captured = Math.min(stored, length);
      if (this.#link !== NFLOG) this.#sink.deliver(this.#link, data, packet, captured, length);
      else
        this.#sink.deliverNflog(
          data,
          packet,
          captured,
          length,
          this.#littleEndian,
          window.offset - RECORD_HEADER - stored,
        );
    }
  }

  finish(window: Window): void {
    if (!this.#link) throw new Damage(0, 'the capture is cut off in its file header');
    if (window.available > 0) throw new Damage(window.offset, 'the capture is cut off in the middle of a record');
  }

  #readFileHeader(window: Window): Link {
    const { data, view, start } = window;
    this.#littleEndian = data[start] !== 0xa1;
    if (view.getUint32(start, this.#littleEndian) === NANOSECOND_MAGIC) this.#nanosecondsPerTick = 1;
    const major = view.getUint16(start + 4, this.#littleEndian);
    if (major !== 2) throw new InputError(`${printable(this.#file)}: pcap version ${major} is not supported, only 2`);

    const linkField = view.getUint32(start + 20, this.#littleEndian);
    const linkType = linkField & LINK_TYPE_MASK;
    const link = LINKS.get(linkType);
    if (!link) throw unsupportedLink(this.#file, linkType);
    // A NIC strips the frame check sequence before XDP. The top four bits give its length in 16-bit words.
    if (linkField & FCS_PRESENT) this.#fcsLength = 2 * (linkField >>> 28);
    window.start += FILE_HEADER;
    return link;
  }
}

export function oversizedPacket(offset: number, length: number): Damage {
  return new Damage(offset, `a record claims a packet of ${length} bytes, above the limit of ${MAX_PACKET}`);
}
