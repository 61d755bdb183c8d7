/**
 * Move-Recursively-Forward: Algorithm 1 of "Self-Adjusting Packet Classification".
 *
 * The list invariant: entries that overlap stay in file order. The first match in any order is therefore the first
 * match in the file. It holds because a node only ever moves past nodes that it does not depend on.
 */

export interface Dependencies {
  /** The position of the nearest node in front of `position` that must stay in front of it, or `head - 1` for none. */
  directDependency(order: Int32Array, head: number, position: number): number;
  readonly memoryBytes: number;
  /** The pointers that a linked list would need: one for each stored dependency, and one to each node's first. */
  readonly pointers: number;
}

/**
 * Algorithm 1. After an access to a node, run MRF on that node. MRF(y) is:
 *
 *   1. If y has no dependencies, move y to the front of the list, and stop.
 *   2. Otherwise let z be y's direct dependency: of the nodes that must precede y, the one nearest to it.
 *      Move y to pos(z) + 1, just behind z.
 *   3. Run MRF(z).
 *
 * The accessed node is `order[position]`, in the list that starts at `head`. Below, `y` and `z` hold the positions of
 * those nodes. Returns the number of transpositions made.
 */
export function moveRecursivelyForward(
  order: Int32Array,
  head: number,
  position: number,
  dependencies: Pick<Dependencies, 'directDependency'>,
): number {
  let transpositions = 0;
  // Step 3's recursion is this loop. With no dependency, z is head - 1, so step 1 is the same move as step 2.
  for (let y = position; y > head; ) {
    const z = dependencies.directDependency(order, head, y);
    transpositions += moveForward(order, y, z + 1);
    y = z;
  }
  return transpositions;
}

/** Below this distance, a loop is cheaper than the call to copyWithin(). */
const SHORT_MOVE = 32;

function moveForward(order: Int32Array, from: number, to: number): number {
  const node = order[from];
  if (from - to > SHORT_MOVE) order.copyWithin(to + 1, to, from);
  else for (let position = from; position > to; position--) order[position] = order[position - 1];
  order[to] = node;
  return from - to;
}
