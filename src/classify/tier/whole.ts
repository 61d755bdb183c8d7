/** Which kind of tier a family gets, and the tier that holds a small one whole. */
import { OTHER } from '../../packet/key.js';
import type { Plan } from '../plan.js';
import { boxesOf, contextRanges } from './boxes.js';
import { Region } from './region.js';
import { type Piece, TIER_BITS, Tier } from './tier.js';

/** A whole tier; `hot` for one that follows the traffic; or none. */
export type Tiering = Tier | 'hot' | undefined;

export function tieringOf({ tier, families }: Plan, family: number): Tiering {
  const { entries, nodes } = families[family].layout;
  // An entry behind a perfect hash table does not say all that it asks of a key.
  if (!tier || family === OTHER || entries.count === 0 || nodes.some(({ set }) => set)) return undefined;
  const context = contextRanges(entries);
  const pieces: Piece[] = [];
  for (let entry = 0; entry < entries.count && pieces.length <= TIER_BITS; entry++) {
    if (context.some((range) => entries.low(entry, range) > 0)) continue;
    for (const box of boxesOf(entries, entry, TIER_BITS)) pieces.push({ region: Region.of(box), entry });
  }
  return pieces.length <= TIER_BITS ? new Tier(entries, pieces, true) : 'hot';
}
