/** Sets of values in nftables syntax. */
import { complementRanges, type Range, type RangeSet } from '../../packet/ranges.js';

const PER_LINE = 8;

export function span([low, high]: Range, spell: (value: bigint) => string = String): string {
  return low === high ? spell(low) : `${spell(low)}-${spell(high)}`;
}

/** By what is left out, where that is shorter and `negate` allows it. */
export function values(set: RangeSet, bits: number, spell: (range: Range) => string, negate = true): string {
  const others = complementRanges(set, bits);
  const negated = negate && others.length > 0 && others.length < set.length;
  const items = (negated ? others : set).map(
    (range, index) => `${index > 0 && index % PER_LINE === 0 ? '\n\t\t\t' : ' '}${spell(range)}`,
  );
  return `${negated ? '!= ' : ''}${items.length === 1 ? items[0].trim() : `{${items.join(',')} }`}`;
}
