/** Conditions on extra fields, as matches. */
import {
  EXTRA_FIELDS,
  type Extra,
  type ExtraField,
  type Field,
  fieldNamed,
  KEY_FIELDS,
  type KeyField,
  type NamedField,
  type Place,
  RAW_BASES,
  type RawBase,
  rawField,
} from '../packet/fields.js';
import type { Layer } from '../packet/layers.js';
import { FAMILIES, type Family } from '../packet/packet.js';
import { EXTENSION_HEADERS, fixedHeaderLength, IP, only } from '../packet/protocols.js';
import { complementRanges, intersectRanges, largestValue, type RangeSet, rangesInclude } from '../packet/ranges.js';
import { RANGE_FIELDS } from './match.js';
import type { Match } from './model.js';

/** The field that holds each layer's length. The link layer is always there. */
export const LENGTH_FIELDS: Readonly<Partial<Record<Layer, NamedField>>> = {
  network: 'length',
  transport: 'transportLength',
  fragment: 'fragmentHeader',
  payload: 'payloadLength',
};

export const isBehindIp = (layer: Layer): boolean => layer === 'transport' || layer === 'payload';

const SHORTEST_PACKET: Readonly<Record<Family, number>> = { ipv4: 20, ipv6: 40, other: 0 };

/** What the values of a field say about the key. Where that `suffices`, the field itself need not be read. */
type Implication = (values: RangeSet, family: Family) => Partial<Match> & { readonly suffices?: boolean };

const IMPLICATIONS: Extra<Implication> = {
  fragmentOffset(values, family) {
    const others = complementRanges(values, EXTRA_FIELDS.fragmentOffset.bits);
    if (!rangesInclude(values, 0n)) return { laterFragment: true, suffices: isZero(others) };
    // In IPv6, an offset of 0 also says that there is a fragment header.
    return family === 'ipv4' && isZero(values) ? { laterFragment: false, suffices: true } : {};
  },
  nextHeader: (values) => (intersectRanges(values, EXTENSION_HEADERS).length === 0 ? { protocol: values } : {}),
};

const isZero = (values: RangeSet): boolean => values.length === 1 && values[0][1] === 0n;

/**
 * The packets of these families that have the field, with one of these values. A packet that ends before the field
 * matches no value, so to negate a condition as nft does, complement the values and not the result.
 */
export function fieldMatches(name: ExtraField, values: RangeSet, families: readonly Family[] = FAMILIES): Match[] {
  const field = fieldNamed(name);
  const possible = intersectRanges(values, [[0n, largestValue(field.bits)]]);
  const isAny = possible.length === 1 && possible[0][1] - possible[0][0] === largestValue(field.bits);
  const groups = new Map<string, Match>();
  for (const family of families) {
    const place = field.places[family];
    if (!place) continue;
    const needed = lengthNeeded(field, place, family);
    const length = needed > 0 ? LENGTH_FIELDS[place.layer] : undefined;
    const { suffices, ...implied } = IMPLICATIONS[name]?.(possible, family) ?? {};
    const extra: Partial<Record<ExtraField, RangeSet>> = {};
    if (!isAny) extra[name] = possible;
    if (length) extra[length] = [[BigInt(needed), largestValue(fieldNamed(length).bits)]];
    const group = `${place.layer} ${needed}`;
    groups.set(group, {
      families: [...(groups.get(group)?.families ?? []), family],
      ...(field.protocol !== undefined && { protocol: only(field.protocol) }),
      ...(isBehindIp(place.layer) && { laterFragment: false }),
      ...implied,
      ...(!suffices && Object.keys(extra).length > 0 && { extra }),
    });
  }
  return [...groups.values()];
}

/** As `fieldMatches`, but where the bits are exactly a field of the key, the match is on that field. */
export function rawMatches(base: RawBase, offset: number, bits: number, values: RangeSet): Match[] {
  const name = rawField(base, offset, bits);
  const keyFieldIn = (family: Family): KeyField | undefined =>
    RANGE_FIELDS.find((field) => {
      const places: Field['places'] = KEY_FIELDS[field].places;
      const place = places[family];
      return (
        place?.layer === RAW_BASES[base] &&
        place.offset === offset &&
        KEY_FIELDS[field].bits[IP.indexOf(family)] === bits
      );
    });
  const fields = FAMILIES.map(keyFieldIn);
  return [...new Set(fields)].flatMap((field) => {
    const families = FAMILIES.filter((_, index) => fields[index] === field);
    return field ? { families, [field]: values } : fieldMatches(name, values, families);
  });
}

/** How long the layer must be to hold the field, or 0 if it is that long in every packet that is not malformed. */
export function lengthNeeded({ bits, protocol }: Field, { layer, offset }: Place, family: Family): number {
  if (offset === 'length' || layer === 'link') return 0;
  if (layer === 'fragment') return 8;
  const end = Math.ceil((offset + bits) / 8);
  if (layer === 'network') return end > SHORTEST_PACKET[family] ? end : 0;
  return layer === 'transport' && protocol !== undefined && end <= fixedHeaderLength(Number(protocol)) ? 0 : end;
}
