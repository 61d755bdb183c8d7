/** The selectors that the table of fields spells, and raw bits. */
import {
  EXTRA_FIELDS,
  fieldNamed,
  NAMED_FIELDS,
  type NamedField,
  type NftSpelling,
  RAW_BITS,
  RAW_REACH,
  type RawBase,
} from '../../packet/fields.js';
import { names } from '../../packet/names.js';
import { FAMILIES } from '../../packet/packet.js';
import { largestValue, normaliseRanges, type Range, type RangeSet } from '../../packet/ranges.js';
import { packet } from '../../rules/chains.js';
import { fieldMatches, rawMatches } from '../../rules/field-match.js';
import { canMatch, intersectMatches } from '../../rules/match.js';
import type { Match } from '../../rules/model.js';
import { watchHeap } from '../../text/heap.js';
import { pack, type Run, runsOf, splitValues, unpack, widthOf } from './bits.js';
import { type Field, type MaskedTest, manyGaps, typeOf } from './fields.js';
import type { ValueType } from './scalar.js';

const BOOLEAN: ValueType = { noun: 'boolean', bits: 1, names: names('missing=0 exists=1') };
/** Each run of a mask takes a column of its own, and there are few of those. */
const MAX_RUNS = 8;

/** Some bits of a selector's value, which the filter reads as one field. */
interface Part extends Run {
  readonly matches: (values: RangeSet) => Match[];
}

const anyValue = (bits: number): RangeSet => [[0n, largestValue(bits)]];

/** `present` are the packets that have the selector. `partsUnder` covers the bits of a mask, the highest first. */
function fieldOfParts(type: ValueType, present: readonly Match[], partsUnder: (mask: bigint) => Part[]): Field {
  const underMask: MaskedTest = (values, mask, location) => {
    const parts = partsUnder(mask);
    const masks = parts.map(({ shift, bits }) => (mask >> BigInt(shift)) & largestValue(bits));
    const found: Match[] = [];
    for (const row of splitValues(pack(values, mask), masks.map(widthOf))) {
      watchHeap();
      let matches = present;
      for (const [index, part] of parts.entries()) {
        const own = unpack(row[index], masks[index], part.bits);
        if (!own) return manyGaps(location);
        matches = part.matches(own).flatMap((one) => matches.map((other) => intersectMatches(one, other)));
        matches = matches.filter(canMatch);
      }
      found.push(...matches);
    }
    return { kind: 'packet', matches: found };
  };
  return { type, underMask, holds: (values, location) => underMask(values, largestValue(type.bits), location) };
}

/** The values of a field for which nft's selector has one of these. */
function fieldValues(values: RangeSet, name: NamedField, { minus = 0, bits, existsFrom }: NftSpelling): RangeSet {
  const field = fieldNamed(name);
  const largest = largestValue(field.bits);
  if (existsFrom !== undefined) {
    const least = BigInt(existsFrom);
    return values.map(([low, high]) => [low === 0n ? 0n : least, high === 0n ? least - 1n : largest]);
  }
  // A packet too long for a length field to describe counts as the longest that it can.
  const top = largestValue(bits ?? field.bits);
  return values.map(([low, high]): Range => [low + BigInt(minus), high === top ? largest : high + BigInt(minus)]);
}

function spelledField(name: NamedField, spelling: NftSpelling): Field {
  const own = fieldNamed(name).bits;
  const { family, bits = own, existsFrom } = spelling;
  const matches = (values: RangeSet): Match[] =>
    fieldMatches(name, normaliseRanges(fieldValues(values, name, spelling)), family ? [family] : FAMILIES);
  const type = existsFrom ? BOOLEAN : { ...typeOf(name), bits };
  return {
    type,
    holds: (values) => packet(...matches(values).filter(canMatch)),
    underMask(values, mask, location) {
      // Bits that nft has and the field lacks are 0, and would only multiply the ranges.
      const width = Math.min(type.bits, own);
      const narrow = mask & largestValue(width);
      const unmasked = unpack(pack(values, narrow), narrow, width);
      return unmasked ? packet(...matches(unmasked).filter(canMatch)) : manyGaps(location);
    },
  };
}

/** A selector such as `ip frag-off`, which holds several fields side by side. */
function sharedField(selector: string, spellings: readonly (readonly [NamedField, NftSpelling])[]): Field {
  const parts = spellings
    .map(([name, { family, shift = 0 }]) => ({
      shift,
      bits: EXTRA_FIELDS[name].bits,
      matches: (values: RangeSet) => fieldMatches(name, values, family ? [family] : FAMILIES),
    }))
    .sort((a, b) => b.shift - a.shift);
  const type = { noun: `value of '${selector}'`, bits: parts[0].shift + parts[0].bits };
  return fieldOfParts(type, [{ families: FAMILIES }], () => parts);
}

/** By selector, such as `ip ttl`. */
export function spelledFields(): Map<string, Field> {
  const spellings = NAMED_FIELDS.flatMap((name) => fieldNamed(name).nft.map((spelling) => [name, spelling] as const));
  return new Map(
    spellings.map(([name, spelling]) => {
      const { selector } = spelling;
      const sharing = spellings.filter(([, other]) => other.selector === selector);
      return [selector, sharing.length > 1 ? sharedField(selector, sharing) : spelledField(name, spelling)];
    }),
  );
}

/** `@th,64,32` and the like. Under a mask, each run of ones is read as raw bits of its own. */
export function rawBits(base: RawBase, offset: number, bits: number): Field {
  const name = `'@${base},${offset},${bits}'`;
  if (bits > RAW_BITS) return { type: 'opaque', what: `${name}, which is wider than ${RAW_BITS} bits` };
  if (offset + bits > 8 * RAW_REACH) {
    return { type: 'opaque', what: `${name}, which reaches past the first ${RAW_REACH} bytes` };
  }
  const part = (run: Run): Part => ({
    ...run,
    matches: (values) => rawMatches(base, offset + bits - run.shift - run.bits, run.bits, values),
  });
  const whole = part({ shift: 0, bits });
  const present = whole.matches(anyValue(bits));
  const isPort = present.every((match) => match.sport ?? match.dport);
  return fieldOfParts({ noun: 'raw value', bits }, present, (mask) => {
    const runs = runsOf(mask);
    return isPort || runs.length > MAX_RUNS ? [whole] : runs.map(part);
  });
}
