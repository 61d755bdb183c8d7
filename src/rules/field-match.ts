/** Conditions on extra fields, as matches. */
import { type ExtraField, type Field, fieldNamed, type NamedField, type Place } from '../packet/fields.js';
import type { Layer } from '../packet/layers.js';
import { FAMILIES, type Family } from '../packet/packet.js';
import { fixedHeaderLength, only } from '../packet/protocols.js';
import { intersectRanges, largestValue, type RangeSet } from '../packet/ranges.js';
import type { Match } from './model.js';

/** The field that holds each layer's length. The link layer is always there. */
export const LENGTH_FIELDS: Readonly<Partial<Record<Layer, NamedField>>> = {
  network: 'length',
  transport: 'transportLength',
  fragment: 'fragmentHeader',
  payload: 'payloadLength',
};

const SHORTEST_PACKET: Readonly<Record<Family, number>> = { ipv4: 20, ipv6: 40, other: 0 };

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
    const extra: Partial<Record<ExtraField, RangeSet>> = {};
    if (!isAny) extra[name] = possible;
    if (length) extra[length] = [[BigInt(needed), largestValue(fieldNamed(length).bits)]];
    const behindIp = place.layer === 'transport' || place.layer === 'payload';
    const group = `${place.layer} ${needed}`;
    groups.set(group, {
      families: [...(groups.get(group)?.families ?? []), family],
      ...(field.protocol !== undefined && { protocol: only(field.protocol) }),
      ...(behindIp && { laterFragment: false }),
      ...(Object.keys(extra).length > 0 && { extra }),
    });
  }
  return [...groups.values()];
}

/** How long the layer must be to hold the field, or 0 if it is that long in every packet that is not malformed. */
function lengthNeeded({ bits, protocol }: Field, { layer, offset }: Place, family: Family): number {
  if (offset === 'length' || layer === 'link') return 0;
  if (layer === 'fragment') return 8;
  const end = Math.ceil((offset + bits) / 8);
  if (layer === 'network') return end > SHORTEST_PACKET[family] ? end : 0;
  return layer === 'transport' && protocol !== undefined && end <= fixedHeaderLength(Number(protocol)) ? 0 : end;
}
