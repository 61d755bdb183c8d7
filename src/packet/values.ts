/** The value of an extra field, one at a time. For traffic there is `ColumnReader`. */
import { ColumnReader, columnsOfField } from './columns.js';
import { dissect } from './dissect.js';
import type { ExtraField } from './fields.js';
import type { Frame } from './frame.js';
import { createKey, KEY_LENGTH } from './key.js';
import { Layers } from './layers.js';
import type { Packet } from './packet.js';
import { frameOfPacket } from './words/frame.js';

const frames = new WeakMap<Packet, Frame>();

export function valueInFrame(frame: Frame, field: ExtraField): bigint {
  const reader = new ColumnReader(columnsOfField(field));
  const [key, layers] = [createKey(reader.columns.length), new Layers()];
  dissect(frame, key, layers);
  reader.read(frame, layers, key);
  return key.subarray(KEY_LENGTH).reduce((value, word) => (value << 32n) | BigInt(word), 0n);
}

/** A field that the packet does not name has the value that it has in the packet's frame. */
export function valueInPacket(packet: Packet, field: ExtraField): bigint {
  const named = packet.extra?.[field];
  if (named !== undefined) return named;
  let frame = frames.get(packet);
  if (!frame) {
    const data = frameOfPacket(packet);
    frame = { data, start: 0, captured: data.length, length: data.length };
    frames.set(packet, frame);
  }
  return valueInFrame(frame, field);
}
