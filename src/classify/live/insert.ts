/**
 * Insertion into a list with dependencies: "Handling Insertions and Deletions" in the paper. Nodes are numbered in
 * file order, so of two that overlap, the lower must stand in front.
 */

export type Overlap = (first: number, second: number) => boolean;

/** The comparisons that finding the least rearrangement may take. Lists of up to 10,000 nodes never need more. */
const EFFORT = 50_000_000;
const [FREE, AHEAD, BEHIND] = [0, 1, 2];

/** Inserts a node at the last legal place. If there is none, it makes one. Returns the transpositions that this took. */
export function insertNode(list: number[], node: number, overlap: Overlap): number {
  const first = list.findIndex((other) => other > node && overlap(node, other));
  const last = first < 0 ? -1 : list.findLastIndex((other) => other < node && overlap(node, other));
  if (last <= first) {
    list.splice(first < 0 ? list.length : first, 0, node);
    return 0;
  }
  // As in the paper's Table 1, something that must follow the node stands in front of something that must precede it.
  const window = list.slice(first, last + 1);
  // Splitting by file order is always legal.
  const sides =
    forcedSides(window, node, overlap) ?? Uint8Array.from(window, (other) => (other < node ? AHEAD : BEHIND));
  settleFreeNodes(sides);
  const [ahead, behind]: number[][] = [[], []];
  let transpositions = 0;
  window.forEach((other, i) => {
    (sides[i] === AHEAD ? ahead : behind).push(other);
    if (sides[i] === AHEAD) transpositions += behind.length;
  });
  list.push(node);
  list.copyWithin(last + 2, last + 1);
  ahead.concat(node, behind).forEach((other, i) => {
    list[first + i] = other;
  });
  return transpositions;
}

/** The node's ancestors go ahead of it, and its descendants behind. Undefined if finding them takes too long. */
function forcedSides(window: readonly number[], node: number, overlap: Overlap): Uint8Array | undefined {
  const sides = new Uint8Array(window.length);
  let effort = EFFORT;
  for (const side of [AHEAD, BEHIND]) {
    const reached = [node];
    for (let step = 0; step < window.length; step++) {
      const i = side === AHEAD ? window.length - 1 - step : step;
      if (window[i] < node !== (side === AHEAD)) continue;
      const link = reached.findIndex((other) => overlap(window[i], other));
      effort -= link < 0 ? reached.length : link + 1;
      if (effort < 0) return undefined;
      if (link < 0) continue;
      sides[i] = side;
      reached.push(window[i]);
    }
  }
  return sides;
}

/**
 * Moves the unconstrained nodes before a split point ahead of the new node, and the rest behind it. Swapping two such
 * nodes never helps, so the best split point gives the fewest transpositions, and keeps their dependencies.
 */
function settleFreeNodes(sides: Uint8Array): void {
  let aheadToCome = sides.filter((side) => side === AHEAD).length;
  let [behindSoFar, cost, least, point] = [0, 0, 0, 0];
  sides.forEach((side, i) => {
    if (side === AHEAD) aheadToCome--;
    else if (side === BEHIND) behindSoFar++;
    else cost += behindSoFar - aheadToCome;
    if (cost < least) [least, point] = [cost, i + 1];
  });
  sides.forEach((side, i) => {
    if (side === FREE) sides[i] = i < point ? AHEAD : BEHIND;
  });
}
