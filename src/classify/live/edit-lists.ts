/** Adds or deletes one rule in a family's lists, without rebuilding them. */
import type { Entries } from '../../compile/entries.js';
import { MemorylessDependencies } from '../dependencies.js';
import { FINAL, type IndexNode, type Layout, markQuiet, NO_NODE, plainNode } from '../layout.js';
import { Lists } from '../lists.js';
import { insertNode } from './insert.js';
import { findInsertionSlots } from './insertion-slots.js';

/**
 * Returns new lists. With `added`, those entries are inserted as rule number `rule`. Without it, that rule is deleted.
 */
export function editLists(old: Lists, rule: number, added: Entries | undefined): Lists {
  const draft = new Draft(old, old.layout.entries.edited(rule, added), rule, added !== undefined);
  const first = draft.entries.firstOf(rule);
  for (let entry = first; entry < first + (added?.count ?? 0); entry++) draft.insert(entry);
  const layout = draft.finish();
  // Updating a DAG would take as long as building it, and comparing on the fly gives the same order.
  const lists = new Lists(layout, old.dependencies && new MemorylessDependencies(layout));
  lists.transpositions = draft.transpositions;
  return lists;
}

/**
 * Lists that are being edited. Here a member is stored as its entry's number, shifted left, with FINAL in the low bit.
 */
class Draft {
  readonly nodes: IndexNode[];
  root: number;
  transpositions = 0;
  private readonly members: Int32Array;
  private readonly listStart: Int32Array;
  /** The lists that are new or have grown. */
  private readonly grown = new Map<number, number[]>();
  private listCount: number;

  constructor(
    private readonly old: Lists,
    readonly entries: Entries,
    rule: number,
    adding: boolean,
  ) {
    const { layout, order } = old;
    const { entryOf, marks, listStart } = layout;
    this.nodes = layout.nodes.map((node) => ({ ...node, blooms: node.blooms.slice(), targets: node.targets.slice() }));
    this.root = layout.root;
    this.listCount = listStart.length - 1;
    this.members = new Int32Array(order.length);
    this.listStart = new Int32Array(listStart.length);
    const from = layout.entries.firstOf(rule);
    const shift = entries.count - layout.entries.count;
    let count = 0;
    for (let list = 0; list < this.listCount; list++) {
      for (let position = listStart[list]; position < listStart[list + 1]; position++) {
        let entry = entryOf[order[position]];
        let final = (marks[order[position]] & FINAL) !== 0;
        if (entry >= from) {
          entry += shift;
          if (entry < from) continue;
          // A new entry may be the better match in a list that is still to be visited.
          for (let rival = from; adding && final && rival < from + shift; rival++)
            final = !entries.overlap(entry, rival);
        }
        this.members[count++] = 2 * entry + Number(final);
      }
      this.listStart[list + 1] = count;
    }
  }

  lengthOf(list: number): number {
    return this.grown.get(list)?.length ?? this.listStart[list + 1] - this.listStart[list];
  }

  insert(entry: number): void {
    const { entries } = this;
    const slots = findInsertionSlots(this, entries, entry) ?? this.addRoot();
    let rival = entries.firstOf(entries.rule(entry)) - 1;
    while (rival >= 0 && !entries.overlap(entry, rival)) rival--;
    const member = 2 * entry + Number(rival < 0);
    const joined = new Set<number>();
    for (const { node, place } of slots.places) {
      const { blooms, targets } = this.nodes[node];
      if (blooms[place >> 5] === 0) targets[place >> 5] = this.addList();
      blooms[place >> 5] |= 1 << place;
      if (targets[place >> 5] >= 0) joined.add(targets[place >> 5]);
    }
    for (const list of joined) {
      const members = this.grown.get(list) ?? [
        ...this.members.subarray(this.listStart[list], this.listStart[list + 1]),
      ];
      this.grown.set(list, members);
      // A static list keeps file order, as if everything overlapped.
      this.transpositions += insertNode(
        members,
        member,
        (a, b) => !this.old.dependencies || entries.overlap(a >> 1, b >> 1),
      );
    }
  }

  private addList(): number {
    this.grown.set(this.listCount, []);
    return this.listCount++;
  }

  /** Adds a plain node as the root. A plain node can take any entry, so an index needs at most one of these. */
  private addRoot(): { places: { node: number; place: number }[] } {
    this.root = this.nodes.push(plainNode(this.addList(), this.root)) - 1;
    return { places: [{ node: this.root, place: 0 }] };
  }

  finish(): Layout {
    const listStart = new Int32Array(this.listCount + 1);
    for (let list = 0; list < this.listCount; list++) listStart[list + 1] = listStart[list] + this.lengthOf(list);
    const entryOf = new Int32Array(listStart[this.listCount]);
    const marks = new Uint8Array(entryOf.length);
    const best = new Float64Array(this.listCount).fill(Number.POSITIVE_INFINITY);
    for (let list = 0; list < this.listCount; list++) {
      const grown = this.grown.get(list);
      for (let at = listStart[list], i = 0; at < listStart[list + 1]; at++, i++) {
        const member = grown ? grown[i] : this.members[this.listStart[list] + i];
        entryOf[at] = member >> 1;
        marks[at] = member & 1 ? FINAL : 0;
        best[list] = Math.min(best[list], this.entries.rule(member >> 1));
      }
    }
    const layout = { entries: this.entries, nodes: this.finishNodes(best), root: this.root, listStart, entryOf, marks };
    markQuiet(layout);
    return layout;
  }

  /**
   * Clears the slots of lists that are now empty, and finds each node's best rule. A node refers only to earlier nodes.
   */
  private finishNodes(bestInList: Float64Array): IndexNode[] {
    const nodes: IndexNode[] = [];
    for (const node of this.nodes) {
      const { blooms, targets, rest } = node;
      let best = rest === NO_NODE ? Number.POSITIVE_INFINITY : nodes[rest].best;
      for (let slot = 0; slot < targets.length; slot++) {
        const target = targets[slot];
        if (blooms[slot] === 0) continue;
        if (target >= 0 && bestInList[target] === Number.POSITIVE_INFINITY) blooms[slot] = 0;
        best = Math.min(best, target < 0 ? nodes[~target].best : bestInList[target]);
      }
      nodes.push({ ...node, best });
    }
    return nodes;
  }
}
