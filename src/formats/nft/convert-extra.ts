/** The conditions on a match's extra fields, in nftables syntax. Each is written exactly, or refused. */
import { InputError } from '../../errors.js';
import {
  type ExtraField,
  extraEntries,
  fieldNamed,
  type NftSpelling,
  type Place,
  RAW_BASES,
  RAW_REACH,
  type RawBase,
  rawField,
} from '../../packet/fields.js';
import { formatMac } from '../../packet/mac.js';
import type { Family } from '../../packet/packet.js';
import { only } from '../../packet/protocols.js';
import {
  complementRanges,
  intersectRanges,
  largestValue,
  type Range,
  type RangeSet,
  rangesInclude,
} from '../../packet/ranges.js';
import { isBehindIp, LENGTH_FIELDS, lengthNeeded } from '../../rules/field-match.js';
import { leastTransport } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import { span, values } from './spelling.js';

export interface Test {
  readonly text: string;
  readonly place: Place;
  /** Set if the packet must fail the test, which nft can only ask in a chain of its own. */
  readonly unless?: boolean;
  /** How many bytes of the layer a packet that passes has. */
  readonly proves?: number;
}

/** A packet of this family meets the extra conditions if it passes all the tests of any one list. */
export function extraTests(match: Match, family: Family, negate: boolean): Test[][] {
  let lists: Test[][] = [[]];
  // nft takes a next header for the protocol, and then refuses another protocol's header behind it.
  const entries = extraEntries(match.extra).sort(([a], [b]) => rank(a, family) - rank(b, family));
  for (const [name, set] of entries) {
    lists = lists.flatMap((list) =>
      alternatives(match, family, name, set, list, negate).map((own) => [...list, ...own]),
    );
  }
  return lists;
}

/** Lengths come last, since the tests before them may have proved them. */
function rank(name: ExtraField, family: Family): number {
  const { protocol, places } = fieldNamed(name);
  return protocol !== undefined ? 0 : places[family]?.offset === 'length' ? 2 : 1;
}

function alternatives(
  match: Match,
  family: Family,
  name: ExtraField,
  set: RangeSet,
  earlier: readonly Test[],
  negate: boolean,
): Test[][] {
  const field = fieldNamed(name);
  const place = field.places[family];
  const others = complementRanges(set, field.bits);
  const withZero = rangesInclude(set, 0n);
  if (others.length === 0) return [[]];
  if (!place) return withZero ? [[]] : [];
  const hasProtocol = field.protocol === undefined || String(match.protocol) === String(only(field.protocol));
  const spelling = hasProtocol ? field.nft.find((each) => (each.family ?? family) === family) : undefined;
  if (!spelling) {
    if (place.offset === 'length') return set.map((range) => lengthTests(name, place, range, earlier));
    return alternatives(match, family, rawAt(name, place, place.offset, field.bits), set, earlier, negate);
  }
  if (spelling.existsFrom !== undefined) {
    const exists = rangesInclude(set, BigInt(spelling.existsFrom));
    if (exists === withZero) return exists ? [[]] : [];
    return [[{ text: `${spelling.selector} ${exists ? 'exists' : 'missing'}`, place }]];
  }
  const needed = lengthNeeded(field, place, family);
  // A field that the packet lacks reads as 0 here, and fails every test in nft.
  if (withZero && !surelyHas(match, place, needed)) {
    return [[{ text: comparison(name, spelling, others, negate), place, unless: true }]];
  }
  const proves = place.offset === 'length' ? 0 : Math.ceil((place.offset + field.bits) / 8);
  return [[{ text: comparison(name, spelling, set, negate), place, proves }]];
}

function surelyHas(match: Match, { layer }: Place, needed: number): boolean {
  if (needed === 0) return !isBehindIp(layer) || leastTransport(match) > 0;
  const length = LENGTH_FIELDS[layer];
  return length !== undefined && (match.extra?.[length]?.[0][0] ?? 0n) >= needed;
}

/** nft cannot ask for the length of most layers, but it can ask whether a byte is there. */
function lengthTests(name: ExtraField, place: Place, [low, high]: Range, earlier: readonly Test[]): Test[] {
  const hasBytes = (count: bigint): string => `${rawAt(name, place, 8 * Number(count - 1n), 8)} 0-255`;
  const proved = low === 0n || earlier.some((test) => test.place.layer === place.layer && (test.proves ?? 0) >= low);
  return [
    ...(proved ? [] : [{ text: hasBytes(low), place, proves: Number(low) }]),
    ...(high === largestValue(fieldNamed(name).bits) ? [] : [{ text: hasBytes(high + 1n), place, unless: true }]),
  ];
}

function rawAt(name: ExtraField, { layer }: Place, offset: number, bits: number): ExtraField {
  const base = (Object.keys(RAW_BASES) as RawBase[]).find((each) => RAW_BASES[each] === layer);
  if (base && offset >= 0 && offset + bits <= 8 * RAW_REACH) return rawField(base, offset, bits);
  throw new InputError(`nftables syntax cannot express this condition on the ${fieldNamed(name).noun}`);
}

function comparison(name: ExtraField, spelling: NftSpelling, set: RangeSet, negate: boolean): string {
  const { bits, names, notation } = fieldNamed(name);
  const { selector, shift, minus = 0 } = spelling;
  const hex = (value: bigint): string => `0x${value.toString(16)}`;
  if (shift !== undefined) {
    const spell = (value: bigint): string => hex(value << BigInt(shift));
    const operand = values(set, bits, (range) => span(range, spell), negate);
    return `${selector} & ${spell(largestValue(bits))} ${operand.startsWith('!=') ? '' : '== '}${operand}`;
  }
  // Numbers, since the names that nft knows depend on its version and on /etc.
  const spell = notation === 'mac' ? formatMac : name.startsWith('@') || (names && bits > 8) ? hex : String;
  const width = spelling.bits ?? bits;
  const own = set.map(
    ([low, high]): Range => [
      low - BigInt(minus),
      high === largestValue(bits) ? largestValue(width) : high - BigInt(minus),
    ],
  );
  const within = intersectRanges(own, [[0n, largestValue(width)]]);
  const [[low, high]] = within;
  if (within.length === 1 && width > bits && high === largestValue(width)) return `${selector} >= ${spell(low)}`;
  return `${selector} ${values(within, width, (range) => span(range, spell), negate)}`;
}
