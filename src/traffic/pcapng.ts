import { InputError, printable } from '../errors.js';
import { type FrameSink, LINKS, type Link, NFLOG, unsupportedLink } from './link.js';
import { oversizedPacket } from './pcap.js';
import { type Clock, readClock, setTime } from './pcapng-clock.js';
import { Damage, MAX_PACKET, MAX_RECORD, type Parser, type Window } from './window.js';

const SECTION_HEADER = 0x0a0d0d0a;
const INTERFACE_DESCRIPTION = 1;
const OBSOLETE_PACKET = 2;
const SIMPLE_PACKET = 3;
const ENHANCED_PACKET = 6;
/** Names, statistics, the systemd journal, secrets, and the two kinds of custom block. None holds a packet. */
const WITHOUT_PACKETS = new Set([4, 5, 9, 10, 0x00000bad, 0x40000bad]);
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;

/** Every block starts with its type and length, and ends with its length again. */
const BLOCK_HEADER = 8;
const BLOCK_TRAILER = 4;
const MAX_SKIPPED_BLOCK = 1 << 28;
const MAX_INTERFACES = 1 << 16;

interface CaptureInterface {
  readonly linkType: number;
  /** Absent for an unsupported link type, which is an error only once a packet uses it. */
  readonly link: Link | undefined;
  readonly snapLength: number;
  readonly clock: Clock;
}

/** The length of a block up to its packet data or options. */
function fixedLength(type: number): number {
  switch (type) {
    case ENHANCED_PACKET:
    case OBSOLETE_PACKET:
      return 28;
    case SIMPLE_PACKET:
      return 12;
    case INTERFACE_DESCRIPTION:
      return 16;
    case SECTION_HEADER:
      return 24;
    default:
      return BLOCK_HEADER;
  }
}

/** The pcapng format of draft-ietf-opsawg-pcapng. Only packets and interfaces are held whole; other blocks stream past. */
export class PcapngParser implements Parser {
  readonly #file: string;
  readonly #sink: FrameSink;
  readonly #notices: string[];
  #hasMetUnknown = false;
  #littleEndian = true;
  #interfaces: CaptureInterface[] = [];
  #skipped: { readonly offset: number; readonly length: number } | undefined;

  constructor(file: string, sink: FrameSink, notices: string[]) {
    this.#notices = notices;
    this.#file = file;
    this.#sink = sink;
  }

  parse(window: Window): void {
    while (this.#finishSkipping(window) && window.available >= BLOCK_HEADER + BLOCK_TRAILER) {
      const type = window.view.getUint32(window.start, this.#littleEndian);
      if (type === SECTION_HEADER) this.#readByteOrder(window);
      const holdsPacket = type === ENHANCED_PACKET || type === SIMPLE_PACKET || type === OBSOLETE_PACKET;
      const length = this.#blockLength(window, type, holdsPacket ? MAX_RECORD : MAX_SKIPPED_BLOCK);
      const whole = holdsPacket || (type === INTERFACE_DESCRIPTION && length <= MAX_RECORD);
      if (window.available < (whole ? length : fixedLength(type))) return;

      if (holdsPacket) {
        this.#readPacket(window, type, length);
        continue;
      }
      if (type === SECTION_HEADER) this.#startSection(window);
      else if (type === INTERFACE_DESCRIPTION) this.#addInterface(window, whole ? length : 0);
      else if (!WITHOUT_PACKETS.has(type)) this.#noteUnknown(type, window.offset);
      this.#skipped = { offset: window.offset, length };
    }
  }

  finish(window: Window): void {
    if (!this.#skipped && window.available === 0) return;
    throw new Damage(this.#skipped?.offset ?? window.offset, 'the capture is cut off in the middle of a block');
  }

  #noteUnknown(type: number, offset: number): void {
    if (this.#hasMetUnknown) return;
    this.#hasMetUnknown = true;
    this.#notices.push(
      `${printable(this.#file)}: the block at byte offset ${offset} has the unknown type 0x${type.toString(16)}. ` +
        'Such blocks are skipped, with any packets in them',
    );
  }

  #readByteOrder({ view, start, offset }: Window): void {
    this.#littleEndian = view.getUint32(start + 8, true) === BYTE_ORDER_MAGIC;
    if (view.getUint32(start + 8, this.#littleEndian) !== BYTE_ORDER_MAGIC) {
      throw new Damage(offset, 'a section header lacks its byte-order magic');
    }
  }

  #blockLength(window: Window, type: number, limit: number): number {
    const length = window.view.getUint32(window.start + 4, this.#littleEndian);
    if (length > limit) throw new Damage(window.offset, `a block claims ${length} bytes, above the limit of ${limit}`);
    if (length % 4 !== 0 || length < fixedLength(type) + BLOCK_TRAILER) {
      throw new Damage(window.offset, `a block has the impossible length ${length}`);
    }
    return length;
  }

  #startSection({ view, start, offset }: Window): void {
    const major = view.getUint16(start + 12, this.#littleEndian);
    if (major !== 1) {
      const reason = `pcapng version ${major} is not supported, only 1`;
      throw offset === 0 ? new InputError(`${printable(this.#file)}: ${reason}`) : new Damage(offset, reason);
    }
    this.#interfaces = [];
  }

  #addInterface({ view, start, offset }: Window, length: number): void {
    if (this.#interfaces.length === MAX_INTERFACES) {
      throw new Damage(offset, `a section describes more than ${MAX_INTERFACES} interfaces`);
    }
    const linkType = view.getUint16(start + 8, this.#littleEndian);
    const snapLength = view.getUint32(start + 12, this.#littleEndian) || MAX_PACKET;
    const clock = readClock(
      view,
      start + fixedLength(INTERFACE_DESCRIPTION),
      start + length - BLOCK_TRAILER,
      this.#littleEndian,
    );
    this.#interfaces.push({ linkType, link: LINKS.get(linkType), snapLength: Math.min(snapLength, MAX_PACKET), clock });
  }

  #readPacket(window: Window, type: number, blockLength: number): void {
    const { data, view, start } = window;
    if (view.getUint32(start + blockLength - BLOCK_TRAILER, this.#littleEndian) !== blockLength) {
      throw lengthsDiffer(window.offset);
    }

    let id = 0;
    if (type === ENHANCED_PACKET) id = view.getUint32(start + 8, this.#littleEndian);
    if (type === OBSOLETE_PACKET) id = view.getUint16(start + 8, this.#littleEndian);
    const source: CaptureInterface | undefined = this.#interfaces[id];
    if (!source) throw new Damage(window.offset, `a packet is on interface ${id}, which its section does not describe`);

    // In all three kinds of block the original length comes just before the packet.
    const packet = start + fixedLength(type);
    const original = view.getUint32(packet - 4, this.#littleEndian);
    const captured =
      type === SIMPLE_PACKET ? Math.min(original, source.snapLength) : view.getUint32(packet - 8, this.#littleEndian);
    const length = Math.max(captured, original);
    if (length > MAX_PACKET) throw oversizedPacket(window.offset, length);
    if (packet + captured > start + blockLength - BLOCK_TRAILER) {
      throw new Damage(window.offset, `a packet of ${captured} bytes does not fit its block of ${blockLength}`);
    }
    if (!source.link) throw unsupportedLink(this.#file, source.linkType);

    // A simple block has no time, and keeps that of the packet before.
    if (type !== SIMPLE_PACKET) {
      const [high, low] = [
        view.getUint32(start + 12, this.#littleEndian),
        view.getUint32(start + 16, this.#littleEndian),
      ];
      setTime(this.#sink.frame, source.clock, high, low);
    }
    window.start += blockLength;
    if (source.link !== NFLOG) this.#sink.deliver(source.link, data, packet, captured, length);
    else this.#sink.deliverNflog(data, packet, captured, length, this.#littleEndian, window.offset - blockLength);
  }

  /** Returns whether the window now starts at a block. */
  #finishSkipping(window: Window): boolean {
    if (!this.#skipped) return true;
    const { offset, length } = this.#skipped;
    window.start += Math.min(window.available, offset + length - BLOCK_TRAILER - window.offset);
    if (window.available < BLOCK_TRAILER) return false;
    if (window.view.getUint32(window.start, this.#littleEndian) !== length) throw lengthsDiffer(offset);
    window.start += BLOCK_TRAILER;
    this.#skipped = undefined;
    return true;
  }
}

function lengthsDiffer(offset: number): Damage {
  return new Damage(offset, 'the lengths at the start and the end of a block differ');
}
