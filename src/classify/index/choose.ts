/** The builder is greedy, so it is run under several cost models, and the index that is cheapest to use is kept. */
import type { Entries } from '../../compile/entries.js';
import { BOTH_PORTS, createKey, FIELD_BITS, KEY_LENGTH, TRANSPORT, VLAN } from '../../packet/key.js';
import { type Layout, markQuiet } from '../layout.js';
import { Lookup } from '../lookup.js';
import { buildIndex } from './build.js';
import type { Guarded } from './condense.js';
import { type CostModel, mix } from './cut.js';

/** The most conservative model comes first. */
export const COST_MODELS: readonly CostModel[] = [
  { halving: 8, restWeight: 1, restPower: 0.5 },
  { halving: 4, restWeight: 1.5, restPower: 1 },
  { halving: 2, restWeight: 1, restPower: 0.7 },
  { halving: 8, restWeight: 1.5, restPower: 0.7 },
  { halving: 2, restWeight: 1.5, restPower: 1 },
];
/** The most entries to index, summed over the cost models. A large rule set therefore tries fewer models. */
const EFFORT = 60_000;
const PROBES = 1024;
const MOST_PROBE_CHECKS = 500_000;
/** The rough kernel cost of visiting a node and of starting a list, in units of one record check. */
const [NODE_COST, LIST_COST] = [4, 9];

export function bestIndex(entries: Entries, guarded: readonly Guarded[]): Layout {
  const tries = Math.max(1, Math.floor(EFFORT / entries.count));
  const layouts = COST_MODELS.slice(0, entries.count > 1 ? tries : 1).map((model) =>
    buildIndex(entries, model, guarded),
  );
  const costs = layouts.length > 1 ? layouts.map(meanCost) : [0];
  const best = layouts[costs.indexOf(Math.min(...costs))];
  markQuiet(best);
  return best;
}

/** Half the probes lie in some entry, and half anywhere, as in a flood. */
function meanCost(layout: Layout): number {
  const { entries, entryOf } = layout;
  const lookup = new Lookup(
    layout,
    entryOf.map((_, member) => member),
    true,
  );
  const key = createKey(entries.columns.length);
  let probes = 0;
  for (; probes < Math.min(PROBES, 4 * entries.count) && lookup.checks < MOST_PROBE_CHECKS; probes++) {
    const entry = (mix(probes, -1) >>> 0) % entries.count;
    for (let field = 0; field < entries.fields; field++) {
      const low = probes % 2 ? entries.low(entry, field) : 0;
      const high = probes % 2 ? entries.high(entry, field) : 2 ** FIELD_BITS[field] - 1;
      key[field] = low + ((mix(mix(probes, -1), field) >>> 0) % (high - low + 1));
    }
    for (let range = entries.fields; range < entries.ranges; range++) {
      key[KEY_LENGTH + range - entries.fields] = entries.low(entry, range);
    }
    key[TRANSPORT] = BOTH_PORTS;
    key[VLAN] = entries.low(entry, VLAN);
    lookup.find(key);
  }
  return (lookup.checks + (NODE_COST - 1) * lookup.nodesVisited + LIST_COST * lookup.listsVisited) / probes;
}
