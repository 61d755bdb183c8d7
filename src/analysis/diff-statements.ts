/** Splits the packets that two plain entries would decide by the rules with statements that they meet first. */
import { type Box, type Budget, meet, overlap } from './boxes.js';
import type { Outcomes, Path } from './outcomes.js';
import type { Space } from './space.js';

/** A plain entry, and the earlier entries with statements that share packets with the region. */
export interface Side {
  readonly space: Space;
  readonly entry: number;
  readonly met: readonly number[];
}

/** Packets that all match the same rules with statements. */
export interface Part {
  readonly region: Box;
  readonly covers: readonly Box[];
  readonly paths: readonly [old: Path, next: Path];
}

interface Candidate {
  readonly side: number;
  readonly rule: number;
  readonly box: Box;
}

export function sideOf(space: Space, entry: number, region: Box, budget: Budget): Side {
  budget.spend(space.unsure.length);
  return { space, entry, met: space.unsure.filter((other) => other < entry && overlap(space.boxes[other], region)) };
}

function pathOf({ space, entry }: Side, numbers: readonly number[]): Path {
  const rules = [...new Set(numbers)].map((number) => [number, space.ruleSet.rules[number - 1]] as const);
  return { rules, last: space.rule(entry), verdict: space.verdict(entry) };
}

/** Whether both sides have the same rules with statements here, so that there is no need to split. */
export function haveSameRules(sides: readonly [Side, Side], region: Box, outcomes: Outcomes, budget: Budget): boolean {
  if (sides[0].met.length !== sides[1].met.length) return false;
  budget.spend(100 * sides[0].met.length);
  const [ours, theirs] = sides.map(({ space, met }) =>
    met
      .map((entry, at) => [space.rule(entry) === space.rule(met[at - 1] ?? entry), meet(space.boxes[entry], region)])
      .join(),
  );
  const [old, next] = sides.map((side) =>
    pathOf(
      side,
      side.met.map((entry) => side.space.rule(entry)),
    ),
  );
  return ours === theirs && outcomes.areAlike(old, next);
}

/** Those that hold a real packet. `covers` are the earlier plain entries. */
export function partsOf(
  sides: readonly [Side, Side],
  whole: Box,
  covers: readonly Box[],
  budget: Budget,
): Generator<Part> {
  const [{ space }] = sides;
  /** Its packets match all of `matched`. Each turn of the loop takes those whose next match is one of the candidates. */
  function* split(
    region: Box,
    before: readonly Box[],
    matched: readonly Candidate[],
    candidates: readonly Candidate[],
  ): Generator<Part> {
    budget.spend(before.length + candidates.length);
    const missed = before.filter((box) => overlap(box, region));
    if (space.isCovered(region, missed, budget)) return;
    const last = matched.at(-1);
    const open = candidates.filter(
      ({ side, rule, box }) => (side !== last?.side || rule !== last.rule) && overlap(box, region),
    );
    for (const [at, candidate] of open.entries()) {
      yield* split(meet(region, candidate.box), missed, [...matched, candidate], open.slice(at + 1));
      missed.push(candidate.box);
    }
    if (open.length > 0 && space.isCovered(region, missed, budget)) return;
    const [old, next] = sides.map((side, index) =>
      pathOf(
        side,
        matched.flatMap((each) => (each.side === index ? each.rule : [])),
      ),
    );
    yield { region, covers: missed, paths: [old, next] };
  }
  const all = sides.flatMap(({ space: own, met }, side) =>
    met.map((entry) => ({ side, rule: own.rule(entry), box: own.boxes[entry] })),
  );
  return split(whole, covers, [], all);
}
