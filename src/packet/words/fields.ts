/** The extra fields of a packet in words. Each is its word from the table of fields, and then a value. */

import { quote } from '../../text/source.js';
import { fail, numberIn, type Word, type Words } from '../../text/words.js';
import {
  EXTRA_FIELDS,
  type ExtraField,
  extraEntries,
  fieldNamed,
  NAMED_FIELDS,
  RAW_BASES,
  RAW_BITS,
  RAW_REACH,
  type RawBase,
  rawField,
} from '../fields.js';
import { parseMac } from '../mac.js';
import type { Packet } from '../packet.js';
import { largestValue } from '../ranges.js';
import { frameIfPossible } from './frame.js';

export interface Given {
  readonly field: ExtraField;
  readonly value: bigint;
  readonly word: Word;
}

const BY_WORD = new Map<string, ExtraField>(NAMED_FIELDS.map((name) => [EXTRA_FIELDS[name].word, name]));
const FAMILY_NOUNS = { ipv4: 'an IPv4 packet', ipv6: 'an IPv6 packet', other: 'a frame that is not IP' };

export const isFieldWord = (text: string): boolean => text.startsWith('@') || BY_WORD.has(text);

export function readField(words: Words): Given {
  const word = words.take('a field');
  const field = BY_WORD.get(word.lower) ?? readRawField(word);
  return { field, value: readValue(field, words.take(`the ${fieldNamed(field).noun}`)), word };
}

function readRawField(word: Word): ExtraField {
  const [, base = '', offset, bits] = /^@(\w+),(0|[1-9]\d*),([1-9]\d*)$/.exec(word.lower) ?? [];
  if (!Object.hasOwn(RAW_BASES, base))
    fail(word, `raw bits are written as in '@th,64,32 0xffffffff', from @${Object.keys(RAW_BASES).join(', @')}`);
  if (Number(bits) > RAW_BITS) fail(word, `raw bits are at most ${RAW_BITS} wide`);
  if (Number(offset) + Number(bits) > 8 * RAW_REACH)
    fail(word, `raw bits must lie within the first ${RAW_REACH} bytes of their layer`);
  return rawField(base as RawBase, Number(offset), Number(bits));
}

function readValue(field: ExtraField, word: Word): bigint {
  const { noun, bits, names, notation } = fieldNamed(field);
  if (notation === 'mac') {
    return (
      parseMac(word.lower) ?? fail(word, `${quote(word.text)} is no MAC address; write it as in 02:00:00:00:00:01`)
    );
  }
  // A double cannot hold the widest values, so a number is read again, and compared as a bigint.
  const rough = numberIn(word, word.lower, noun, Number.POSITIVE_INFINITY, names);
  const value = BigInt(/^(\d+|0x[\da-f]+)$/.test(word.lower) ? word.lower : rough);
  if (value > largestValue(bits)) fail(word, `${noun} ${quote(word.text)} is above ${largestValue(bits)}`);
  return value;
}

/** Fails at the first field that the packet cannot have. */
export function withFields(plain: Packet, given: readonly Given[]): Packet {
  if (given.length === 0) return plain;
  const having = (some: readonly Given[]): Packet => ({
    ...plain,
    extra: Object.fromEntries(some.map(({ field, value }) => [field, value])),
  });
  given.forEach(({ field, word }, index) => {
    const { noun, places, protocol } = fieldNamed(field);
    if (given.slice(0, index).some((each) => each.field === field)) fail(word, `a packet has only one ${noun}`);
    if (!places[plain.family]) fail(word, `${quote(word.text)} is no field of ${FAMILY_NOUNS[plain.family]}`);
    if (protocol !== undefined && protocol !== plain.protocol) fail(word, `this protocol has no ${noun}`);
  });
  if (frameIfPossible(having(given))) return having(given);
  const index = given.findIndex((_, last) => !frameIfPossible(having(given.slice(0, last + 1))));
  return fail(given[index].word, `no such packet can exist: ${whyNot(having(given.slice(0, index)), given[index])}`);
}

function whyNot(packet: Packet, { field, value, word }: Given): string {
  const { noun, places } = fieldNamed(field);
  const { layer, offset } = places[packet.family] ?? {};
  const others = extraEntries(packet.extra).map(([other]) => fieldNamed(other).word);
  const rest = others.length > 0 ? `its headers and its ${others.join(', ')}` : 'its headers';
  if (packet.laterFragment && (layer === 'transport' || layer === 'payload')) return `a later fragment has no ${noun}`;
  if (offset === 'length') return `${word.lower} ${value} does not fit ${rest}`;
  return `this ${noun} contradicts ${rest}, or lies outside the packet`;
}
