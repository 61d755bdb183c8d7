/** Whether two rule sets treat every packet alike. */
import { columnsOf } from '../compile/columns.js';
import { InputError } from '../errors.js';
import { formatPacket } from '../packet/words/format.js';
import type { RuleSet } from '../rules/model.js';
import { type Box, type Budget, holds, meet, OUT_OF_REACH, overlap } from './boxes.js';
import { type Decision, decisionOf } from './explain.js';
import { DEFAULT_BUDGET, Space, UNDECIDED, withBudget } from './space.js';

export interface Difference {
  /** An example, as `explain` reads it. */
  readonly packet: string;
  readonly old: Decision;
  readonly new: Decision;
}

export interface Diff {
  /** `undecided` if no difference was found, but some pair of rules was not settled. */
  readonly outcome: 'same' | 'different' | 'undecided';
  /** Whether every pair of rules was settled. If not, there may be further differences. */
  readonly complete: boolean;
  /** One for each pair of rules that give some packet opposite verdicts. */
  readonly differences: readonly Difference[];
  readonly notices: readonly string[];
}

export interface AnalysisOptions {
  /** How many comparisons of two entries may be made. */
  readonly budget?: number;
}

const MOST_DIFFERENCES = 100_000;

export const UNSETTLED = `a pair of rules is undecided: ${OUT_OF_REACH}`;

export function budgetOf({ budget = DEFAULT_BUDGET }: AnalysisOptions): number {
  if (!(budget >= 0)) throw new InputError(`the budget must be a number of comparisons, not ${budget}`);
  return budget;
}

export function diff(before: RuleSet, after: RuleSet, options: AnalysisOptions = {}): Diff {
  const ask = withBudget(budgetOf(options));
  const found = new Map<string, Difference>();
  let complete = true;
  let outOfReach = false;
  const columns = columnsOf(before, after);
  const news = Space.of(after, columns);
  Space.of(before, columns).forEach((old, family) => {
    const next = news[family];
    const taken = new Uint8Array(next.boxes.length);
    old.boxes.forEach((box, entry) => {
      const near =
        found.size < MOST_DIFFERENCES ? ask((budget) => surroundings(old, entry, next, taken, budget)) : UNDECIDED;
      complete &&= near !== UNDECIDED;
      if (near === UNDECIDED) return;
      for (const rival of near.rivals) {
        const pair = `${old.rule(entry)} ${next.rule(rival)} ${old.verdict(entry)}`;
        if (found.has(pair)) continue;
        const region = meet(box, next.boxes[rival]);
        const packet = ask(
          (budget) => old.findExample(region, near.covers(region, rival, budget), budget),
          () => {
            outOfReach = true;
          },
        );
        complete &&= packet !== UNDECIDED;
        if (packet === UNDECIDED || !packet) continue;
        const [was, is] = [decisionOf(before, old.rule(entry), packet), decisionOf(after, next.rule(rival), packet)];
        found.set(pair, { packet: formatPacket(packet), old: was, new: is });
      }
    });
  });
  const last = (rule: number): number => rule || Number.MAX_SAFE_INTEGER;
  const differences = [...found.values()].sort(
    (a, b) => last(a.old.rule) - last(b.old.rule) || last(a.new.rule) - last(b.new.rule),
  );
  const alike = [before, after].map(({ families }) => families.filter((family) => family !== 'other').join());
  const notices =
    alike[0] === alike[1]
      ? []
      : ['only one of the two judges some family, so only that one drops its malformed packets'];
  if (outOfReach) notices.push(UNSETTLED);
  return {
    outcome: differences.length > 0 ? 'different' : complete ? 'same' : 'undecided',
    complete,
    differences,
    notices,
  };
}

/** With more neighbours than this, asking the index again for each rival is quicker than going through them. */
const MANY = 256;

/**
 * Finds an old entry's rivals: the new entries that overlap it and give the opposite verdict. Such a pair differs if some
 * packet in both matches no earlier entry of either file.
 *
 * So a pair is skipped if an entry before one of the two holds all of the other. That leaves few pairs where the files have
 * most rules in common. `taken` marks the new entries that some old entry so far holds completely.
 */
function surroundings(
  old: Space,
  entry: number,
  next: Space,
  taken: Uint8Array,
  budget: Budget,
): { rivals: number[]; covers: (region: Box, rival: number, budget: Budget) => Box[] } {
  const box = old.boxes[entry];
  const theirs = next.neighbours(box, budget);
  const last = theirs.find((other) => holds(next.boxes[other], box)) ?? next.entries.count;
  const rivals = theirs.filter((other) => other <= last && !taken[other] && next.verdict(other) !== old.verdict(entry));
  for (const other of theirs) if (holds(box, next.boxes[other])) taken[other] = 1;
  const ours = rivals.length > 0 ? old.neighbours(box, budget) : [];
  const earlier = (space: Space, near: readonly number[], limit: number, region: Box, own: Budget): Box[] => {
    const candidates = near.length > MANY ? space.neighbours(region, own) : near;
    own.spend(candidates.length);
    return candidates
      .filter((other) => other < limit && overlap(space.boxes[other], region))
      .map((other) => space.boxes[other]);
  };
  return {
    rivals,
    covers: (region, rival, own) => [
      ...earlier(old, ours, entry, region, own),
      ...earlier(next, theirs, rival, region, own),
    ],
  };
}
