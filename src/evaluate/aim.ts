/** Frames that meet an entry's conditions on extra fields, such as a TTL, a length or payload bytes. */
import type { Entries } from '../compile/entries.js';
import { ColumnReader, type Window } from '../packet/columns.js';
import { dissect, PARSED } from '../packet/dissect.js';
import { ETHERNET_HEADER, type Frame } from '../packet/frame.js';
import * as K from '../packet/key.js';
import { FRAGMENT_HEADER, Layers, LINK, LONGEST_PACKET, NETWORK, PAYLOAD } from '../packet/layers.js';
import { fixedHeaderLength } from '../packet/protocols.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../packet/synthesize.js';
import type { Random } from './random.js';

const [TCP, UDP] = [6, 17];
const [IPV4_HEADER, IPV6_HEADER, UDP_HEADER, TCP_HEADER] = [20, 40, 8, 20];
/** A packet is longer than this only if its rule demands it. */
const MTU = 1500;

/** A key with its columns, and the frame that it was read from. Bytes past `captured` are 0. */
export interface Aimed {
  readonly key: K.Key;
  readonly frame: Frame;
}

/** One range of an entry, and where its column lies. */
interface Condition {
  readonly window: Window;
  readonly bits: number;
  readonly low: number;
  readonly high: number;
}

type Draw = (low: number, high: number) => number;

/**
 * `header` is a key without columns, drawn from the entry. The frame has no VLAN tag, IPv4 option or IPv6 extension
 * header, so it misses an entry that needs one. Either way the key is what the frame parses to.
 */
export function aim(entries: Entries, entry: number, header: K.Key, random: Random, corner: boolean): Aimed {
  const draw: Draw = (low, high) => (corner ? low + random.below(2) * (high - low) : random.between(low, high));
  const conditions = entries.columns.flatMap(({ windows, bits }, column): Condition[] => {
    const [window, range] = [windows[entries.family], entries.fields + column];
    if (!window || window.layer === FRAGMENT_HEADER || !entries.tests(entry, range)) return [];
    return [{ window, bits, low: entries.low(entry, range), high: entries.high(entry, range) }];
  });
  const chosen = header.slice();
  if (conditions.some(({ window }) => window.layer === PAYLOAD) && ![TCP, UDP].includes(header[K.PROTOCOL])) {
    const allows = (protocol: number): boolean =>
      entries.low(entry, K.PROTOCOL) <= protocol && protocol <= entries.high(entry, K.PROTOCOL);
    chosen[K.PROTOCOL] = [UDP, TCP].find(allows) ?? header[K.PROTOCOL];
  }
  const read = (frame: Frame): Aimed | undefined => {
    const [key, layers] = [K.createKey(entries.columns.length), new Layers()];
    if (dissect(frame, key, layers) !== PARSED || key[K.FAMILY] !== entries.family) return undefined;
    // A column past the captured bytes reads as 0, as those bytes are.
    new ColumnReader(entries.columns).read(frame, layers, key);
    return { key, frame };
  };
  // Raw bits may overwrite what makes the frame well formed. A frame without conditions always parses.
  return read(build(entries, chosen, conditions, draw)) ?? (read(build(entries, header, [], draw)) as Aimed);
}

function build({ columns, family }: Entries, header: K.Key, conditions: readonly Condition[], draw: Draw): Frame {
  const protocol = header[K.PROTOCOL];
  const ipHeader = family === K.IPV6 ? IPV6_HEADER : IPV4_HEADER;
  const transportHeader = protocol === TCP ? TCP_HEADER : protocol === UDP ? UDP_HEADER : 0;
  /** From the start of the IP packet. */
  const startOf = (layer: number): number => {
    if (layer === LINK) return -ETHERNET_HEADER;
    return layer === NETWORK ? 0 : ipHeader + (layer === PAYLOAD ? transportHeader : 0);
  };
  const reach = Math.max(...columns.map(({ windows }) => windows[family]?.end ?? 0));
  const data = Buffer.alloc(IPV6_FRAME_LENGTH + reach);
  let length = writeFrame(header, data, 0) - ETHERNET_HEADER;

  const bounds = conditions.filter(({ window }) => window.isLength);
  const shortest = ipHeader + Math.max(4, fixedHeaderLength(protocol));
  const least = Math.max(shortest, ...bounds.map(({ window, low }) => startOf(window.layer) + low));
  const longest = family === K.IPV6 ? LONGEST_PACKET : 0xffff;
  const most = Math.min(longest, ...bounds.map(({ window, high }) => startOf(window.layer) + high));
  if (bounds.length > 0 && least <= most) length = draw(least, Math.min(most, Math.max(least, MTU)));
  if (family === K.IPV6) data.writeUInt16BE(length - IPV6_HEADER, ETHERNET_HEADER + 4);
  else data.writeUInt16BE(length, ETHERNET_HEADER + 2);
  if (protocol === UDP) data.writeUInt16BE(length - ipHeader, ETHERNET_HEADER + ipHeader + 4);

  for (const { window, bits, low, high } of conditions) {
    if (window.isLength) continue;
    const [at, size] = [ETHERNET_HEADER + startOf(window.layer) + window.first, window.end - window.first];
    const [old, unit] = [data.readUIntBE(at, size), 2 ** window.shift];
    data.writeUIntBE(old + (draw(low, high) - (Math.floor(old / unit) % 2 ** bits)) * unit, at, size);
  }
  if (family === K.IPV4) writeChecksum(data.subarray(ETHERNET_HEADER, ETHERNET_HEADER + IPV4_HEADER));
  const whole = ETHERNET_HEADER + length;
  return { data, start: 0, captured: Math.min(data.length, whole), length: whole };
}

function writeChecksum(header: Buffer): void {
  let sum = 0;
  for (let at = 0; at < header.length; at += 2) sum += at === 10 ? 0 : header.readUInt16BE(at);
  header.writeUInt16BE(0xffff - (sum % 0xffff || 0xffff), 10);
}
