import type { IpFamily } from '../packet/address.js';
import { type RangeSet, rangesWhere } from '../packet/ranges.js';
import { type Condition, packet } from '../rules/chains.js';
import { fieldMatches } from '../rules/field-match.js';
import { intersectMatches } from '../rules/match.js';

/** A test of the whole ToS or traffic class byte, as conditions on its two fields: the DSCP and the ECN bits. */
export function trafficClass(family: IpFamily, holds: (byte: number) => boolean): Condition {
  const byEcn = [0, 1, 2, 3].map((ecn) => rangesWhere(6, (dscp) => holds(dscp * 4 + ecn)));
  const distinct = new Map<string, RangeSet>(byEcn.filter((set) => set.length > 0).map((set) => [set.join(), set]));
  const matches = [...distinct].map(([name, dscps]) => {
    const ecns = rangesWhere(2, (ecn) => byEcn[ecn].join() === name);
    return intersectMatches(fieldMatches('dscp', dscps, [family])[0], fieldMatches('ecn', ecns, [family])[0]);
  });
  return packet(...matches);
}
