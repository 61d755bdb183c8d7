import type { Key } from '../packet/key.js';
import { hashKey, placeOf } from './hash.js';
import { setHas } from './index/address-set.js';
import { FINAL, type Layout, NO_NODE } from './layout.js';

/** Finds a key's rule by following the index nodes and walking the lists that they pick, as bpf/lookup.h does. */
export class Lookup {
  /** Entries and index nodes visited so far. The node of a single list does not count. */
  checks = 0;
  nodesVisited = 0;
  listsVisited = 0;
  /** Where the last lookup found its rule: the head of the list, and the position. */
  head = 0;
  position = 0;

  constructor(
    private readonly layout: Layout,
    private readonly order: Int32Array,
    private readonly indexed: boolean,
  ) {}

  /** The number of the first rule that matches, or 0. */
  find(key: Key): number {
    const { entries, nodes, listStart, entryOf, marks } = this.layout;
    const { order } = this;
    let best = 0;
    for (let next = this.layout.root; next !== NO_NODE; ) {
      const node = nodes[next];
      if (best > 0 && best <= node.best) break;
      next = node.rest;
      let place = 0;
      if (this.indexed) {
        this.checks++;
        this.nodesVisited++;
        place = placeOf(hashKey(key, node.masks, entries.family), node.targets.length);
      }
      if (!((node.blooms[place >> 5] >> place) & 1) || (node.set && !setHas(node.set, key))) continue;
      const target = node.targets[place >> 5];
      if (target < 0) {
        next = ~target;
        continue;
      }
      this.listsVisited++;
      const head = listStart[target];
      const end = listStart[target + 1];
      let position = head;
      while (position < end && !entries.matches(entryOf[order[position]], key)) position++;
      this.checks += Math.min(position + 1, end) - head;
      if (position === end) continue;
      const rule = entries.rule(entryOf[order[position]]);
      if (best === 0 || rule < best) {
        best = rule;
        this.head = head;
        this.position = position;
      }
      if (marks[order[position]] & FINAL) break;
    }
    return best;
  }
}
