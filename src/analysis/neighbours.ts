import { type Box, type Budget, overlap } from './boxes.js';

type Node = { readonly bounds: Box } & (
  | { readonly items: readonly number[] }
  | { readonly halves: readonly [Node, Node] }
);

const LEAF_SIZE = 16;
const SAMPLE = 32;

/** Finds the boxes that overlap a box, through a tree of bounding boxes, so that a block list is not quadratic. */
export class Neighbours {
  private readonly root: Node;

  constructor(private readonly boxes: readonly Box[]) {
    this.root = this.build([...boxes.keys()]);
  }

  /** Their indexes, ascending. */
  of(box: Box, budget: Budget): number[] {
    const found: number[] = [];
    const search = (node: Node): void => {
      budget.spend('items' in node ? node.items.length : 2);
      if (!overlap(node.bounds, box)) return;
      if ('halves' in node) node.halves.forEach(search);
      else for (const item of node.items) if (overlap(this.boxes[item], box)) found.push(item);
    };
    search(this.root);
    budget.spend(4 * found.length);
    return found.sort((a, b) => a - b);
  }

  private build(items: number[]): Node {
    const { boxes } = this;
    if (items.length <= LEAF_SIZE) return { bounds: around(items.map((item) => boxes[item])), items };
    const at = this.mostTelling(items);
    items.sort((a, b) => boxes[a][at] - boxes[b][at] || boxes[a][at + 1] - boxes[b][at + 1]);
    const halves = [this.build(items.slice(0, items.length >> 1)), this.build(items.slice(items.length >> 1))] as const;
    return { bounds: around(halves.map(({ bounds }) => bounds)), halves };
  }

  /** The field to split on, as its index in a box: the one with the most different low ends in a sample. */
  private mostTelling(items: readonly number[]): number {
    const sample = Array.from(
      { length: Math.min(SAMPLE, items.length) },
      (_, index) => this.boxes[items[Math.floor((index * items.length) / Math.min(SAMPLE, items.length))]],
    );
    let [best, most] = [0, 0];
    for (let at = 0; at < sample[0].length - 1; at += 2) {
      const distinct = new Set(sample.map((box) => box[at])).size;
      if (distinct > most) [best, most] = [at, distinct];
    }
    return best;
  }
}

/** The bounding box, with any TCP flags. */
function around(boxes: readonly Box[]): Box {
  const [first] = boxes;
  const end = (at: number): number =>
    boxes.reduce((far, box) => (at % 2 === 0 ? Math.min : Math.max)(far, box[at]), first[at]);
  return first.map((_, at) => (at === first.length - 1 ? 0 : end(at)));
}
