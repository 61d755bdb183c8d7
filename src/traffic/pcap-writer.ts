import type { Frame } from '../packet/frame.js';
import { NANOSECOND_MAGIC } from './pcap.js';

const VERSION_2_4 = 0x0004_0002;
const LINK_ETHERNET = 1;
/** The most that libpcap reads of an Ethernet frame. */
const SNAP_LENGTH = 262_144;

/** Writes Ethernet frames as a pcap file. `write` must be done with its bytes when it returns. */
export class PcapWriter {
  private readonly header = Buffer.alloc(16);

  constructor(private readonly write: (bytes: Uint8Array) => void) {
    const header = Buffer.alloc(24);
    [NANOSECOND_MAGIC, VERSION_2_4, 0, 0, SNAP_LENGTH, LINK_ETHERNET].forEach((word, index) => {
      header.writeUInt32LE(word, 4 * index);
    });
    write(header);
  }

  add({ data, start, captured, length, seconds = 0, nanoseconds = 0 }: Frame): void {
    const { header } = this;
    const stored = Math.min(captured, SNAP_LENGTH);
    header.writeUInt32LE(seconds >>> 0, 0);
    header.writeUInt32LE(nanoseconds >>> 0, 4);
    header.writeUInt32LE(stored, 8);
    header.writeUInt32LE(length, 12);
    this.write(header);
    this.write(data.subarray(start, start + stored));
  }
}
