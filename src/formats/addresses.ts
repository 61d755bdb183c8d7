/** What the formats have in common about addresses. */
import { ADDRESS_BITS, type IpFamily, prefixRange } from '../packet/address.js';
import { maskedRanges, prefixLength } from '../packet/masks.js';
import type { Range } from '../packet/ranges.js';
import { largestValue } from '../packet/ranges.js';
import { all, type Condition, packet, unknown } from '../rules/chains.js';
import { quote, type SourceLocation } from '../text/source.js';

/** They are never looked up, so that a file means the same on every machine. */
export const HOST_NAME = /^(localhost|[\w-]+(\.[\w-]+)*\.[a-z][a-z\d-]*\.?)$/i;

export const hostName = (name: string, location: SourceLocation): Condition =>
  unknown(`the host name ${quote(name)}`, location);

/** The length of a dotted netmask, as in 10.0.0.0/255.0.0.0. */
export function netmaskLength(mask: bigint, bits: number, fail: (reason: string) => never): number {
  const length = prefixLength(mask, bits);
  if (length !== undefined) return length;
  const inverted = prefixLength(mask ^ largestValue(bits), bits);
  if (inverted === undefined) return fail('this netmask has gaps');
  return fail(`this is a wildcard, not a netmask; for the same addresses, write /${inverted}`);
}

/** An address under any mask. Where that is too many ranges, only its leading bits are known. */
export function maskedAddress(
  field: 'saddr' | 'daddr',
  family: IpFamily,
  value: bigint,
  mask: bigint,
  location: SourceLocation,
): Condition {
  const bits = ADDRESS_BITS[family];
  const within = (ranges: readonly Range[]): Condition =>
    packet({ families: [family], ...(mask !== 0n && { [field]: ranges }) });
  const ranges = maskedRanges(value, mask, bits);
  if (ranges) return within(ranges);
  const leading = bits - (mask ^ largestValue(bits)).toString(2).length;
  return all(within([prefixRange(value, leading, bits)]), unknown('a mask with so many gaps', location));
}
