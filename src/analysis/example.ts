/** Real packets in a box. A box treats its ranges as independent, which the fields of a frame are not. */
import type { Entries } from '../compile/entries.js';
import { ColumnReader, columnsOfField } from '../packet/columns.js';
import { findFrame, NOT_KNOWN } from '../packet/craft/find.js';
import { dissect, PARSED } from '../packet/dissect.js';
import { type ExtraField, fieldNamed } from '../packet/fields.js';
import * as K from '../packet/key.js';
import { keyOfPacket, packetOfKey } from '../packet/key-of-packet.js';
import { Layers } from '../packet/layers.js';
import type { Packet } from '../packet/packet.js';
import { valueInFrame } from '../packet/values.js';
import { frameIfPossible } from '../packet/words/frame.js';
import { LENGTH_FIELDS } from '../rules/field-match.js';
import { ORDINARY, type Reduced } from './address-classes.js';
import { type Box, type Budget, holds, OutOfReach } from './boxes.js';

/** What a step of the search for a frame costs, and what making a packet's frame does, in comparisons of two boxes. */
const [STEP, FRAME] = [8, 1000];
const ADDRESS_WORDS = [...K.SADDR_WORDS, ...K.DADDR_WORDS];

/** The key in the box that is nearest to an ordinary one. */
export function ordinaryKey({ family }: Entries, box: Box): K.Key {
  const key = K.createKey();
  const near = (field: number, wish: number): void => {
    key[field] = Math.min(Math.max(wish, box[2 * field]), box[2 * field + 1]);
  };
  const ip = family === K.IPV6 ? 'ipv6' : 'ipv4';
  const wish = keyOfPacket({ family: ip, ...ORDINARY[ip] });
  for (const word of family === K.IPV6 ? ADDRESS_WORDS : [K.SADDR, K.DADDR]) near(word, wish[word]);
  near(K.VLAN, 0);
  near(K.PROTOCOL, 6);
  near(K.TRANSPORT, K.BOTH_PORTS);
  const [icmp, pattern] = [key[K.PROTOCOL] === 1 || key[K.PROTOCOL] === 58, box[box.length - 1]];
  near(K.SPORT, icmp ? 0 : 49_152);
  near(K.DPORT, icmp ? 0 : 80);
  key[K.TCP_FLAGS] = (pattern & 0xff) | (0x02 & ~(pattern >> 8));
  key[K.FAMILY] = family;
  return key;
}

/** If not, the box holds a real packet as long as it is clear of `impossibleBoxes`. */
export function testsColumns(entries: Entries, box: Box): boolean {
  for (let range = entries.fields; range < entries.ranges; range++) if (tests(entries, box, range)) return true;
  return false;
}

const tests = (entries: Entries, box: Box, range: number): boolean =>
  box[2 * range] > 0 || box[2 * range + 1] < entries.largest(range);

export function frameIn(entries: Entries, box: Box, budget: Budget): Buffer | undefined | typeof NOT_KNOWN {
  const span = (range: number) => [box[2 * range], box[2 * range + 1]] as const;
  const wanted = {
    ordinary: ordinaryKey(entries, box),
    ranges: Array.from({ length: entries.fields }, (_, field) => span(field)),
    flags: box[box.length - 1],
    columns: entries.columns.flatMap((column, index) =>
      tests(entries, box, entries.fields + index) ? { column, values: span(entries.fields + index) } : [],
    ),
  };
  return findFrame(wanted, (steps) => budget.spend(STEP * steps));
}

/**
 * A packet of `clear`, which is a part of `region` that has one and that no cover touches. It names only the fields without
 * which it would leave the region or meet a cover. That is checked on the frame that its words give.
 */
export function exampleIn(
  entries: Entries,
  clear: Box,
  region: Box,
  covers: readonly Box[],
  budget: Budget,
  restore: Reduced['restore'],
): Packet {
  const plain = packetOfKey(ordinaryKey(entries, clear));
  if (!testsColumns(entries, clear)) return restore(plain);
  const serves = (packet: Packet): boolean => {
    budget.spend(FRAME + covers.length);
    const frame = frameIfPossible(restore(packet));
    const point = frame && pointOf(entries, frame, packet);
    return point !== undefined && holds(region, point) && !covers.some((cover) => holds(cover, point));
  };
  if (serves(plain)) return restore(plain);
  const frame = frameIn(entries, clear, budget);
  if (!frame || frame === NOT_KNOWN) throw new OutOfReach();
  const { packet, fields } = describe(entries, frame);
  const having = (some: typeof fields): Packet => ({
    ...packet,
    ...(some.length > 0 && { extra: Object.fromEntries(some) }),
  });
  let kept = fields;
  for (let before = Number.POSITIVE_INFINITY; kept.length < before; ) {
    before = kept.length;
    for (const field of kept) {
      const fewer = kept.filter((other) => other !== field);
      if (serves(having(fewer))) kept = fewer;
    }
  }
  if (kept === fields && !serves(having(kept))) throw new OutOfReach();
  return restore(having(kept));
}

const frameOf = (data: Buffer) => ({ data, start: 0, captured: data.length, length: data.length });

/** The box that holds this frame alone, but with the packet's addresses, which may be the numbers of classes. */
function pointOf({ family, fields, columns }: Entries, data: Buffer, packet: Packet): Box | undefined {
  const [frame, key, layers] = [frameOf(data), K.createKey(columns.length), new Layers()];
  if (dissect(frame, key, layers) !== PARSED || key[K.FAMILY] !== family) return undefined;
  new ColumnReader(columns).read(frame, layers, key);
  const own = keyOfPacket(packet);
  for (const word of ADDRESS_WORDS) key[word] = own[word];
  const values = [...key.subarray(0, fields), ...key.subarray(K.KEY_LENGTH)];
  return [...values.flatMap((value) => [value, value]), 0xff00 | key[K.TCP_FLAGS]];
}

/** The frame's lengths, and the tested fields that it has. Those that say least to a reader come first, to be left out first. */
function describe({ columns, family }: Entries, data: Buffer): { packet: Packet; fields: [ExtraField, bigint][] } {
  const [frame, key, layers] = [frameOf(data), K.createKey(), new Layers()];
  dissect(frame, key, layers);
  layers.findPayload(key[K.PROTOCOL], data, 0);
  const packet = packetOfKey(key);
  const isPresent = (field: ExtraField): boolean =>
    (fieldNamed(field).protocol ?? packet.protocol) === packet.protocol &&
    columnsOfField(field).every(({ windows }) => {
      const window = windows[family];
      return window !== undefined && window.end <= layers.lengths[window.layer];
    });
  const inner = Object.values(LENGTH_FIELDS).filter((field) => field !== LENGTH_FIELDS.network);
  const names = new Set<ExtraField>([...inner, ...columns.map(({ field }) => field), 'length']);
  return { packet, fields: [...names].filter(isPresent).map((field) => [field, valueInFrame(frame, field)]) };
}
