/** Whether two rule sets treat every packet alike. */
import { InputError } from '../errors.js';
import { formatPacket } from '../packet/words/format.js';
import { listsAsRules } from '../rules/lists-as-rules.js';
import type { RuleSet } from '../rules/model.js';
import { type Box, type Budget, holds, meet, OUT_OF_REACH, overlap } from './boxes.js';
import { haveSameRules, partsOf, sideOf } from './diff-statements.js';
import { type Decision, decisionAmongLists } from './explain.js';
import { Outcomes } from './outcomes.js';
import { DEFAULT_BUDGET, Space, UNDECIDED, withBudget } from './space.js';

export interface Difference {
  /** An example, as `explain` reads it. */
  readonly packet: string;
  readonly old: Decision;
  readonly new: Decision;
  /**
   * Set if the packet meets limits or dynamic sets. The two rules then give opposite verdicts in some state of those, or
   * are where the files start to use them differently. So `explain` may show no difference.
   */
  readonly stateful?: true;
}

export interface Diff {
  /** `undecided` if no difference was found, but some pair of rules was not settled. */
  readonly outcome: 'same' | 'different' | 'undecided';
  /** Whether every pair of rules was settled. If not, there may be further differences. */
  readonly complete: boolean;
  /** One for each pair of rules that give some packet opposite verdicts, or use limits and sets differently. */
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
  const outcomes = new Outcomes();
  const [olds, news] = Space.ofEach([before, after].map(listsAsRules));
  olds.forEach((old, family) => {
    const next = news[family];
    const taken = new Uint8Array(next.boxes.length);
    /** Looks for differences among the packets that these two would decide. */
    const compare = (entry: number, rival: number, near: Surroundings, budget: Budget): void => {
      const whole = meet(old.boxes[entry], next.boxes[rival]);
      const add = (
        rules: readonly [number, number],
        region: Box,
        covers: () => readonly Box[],
        stateful: boolean,
      ): void => {
        // Rule 0 gives one verdict in a family that is judged, and may give the other elsewhere.
        const pair = `${rules} ${rules[0] || old.verdict(entry)}`;
        if (found.has(pair) && (stateful || !found.get(pair)?.stateful)) return;
        const packet = old.findExample(region, covers(), budget);
        if (!packet) return;
        const [was, is] = [decisionAmongLists(before, rules[0], packet), decisionAmongLists(after, rules[1], packet)];
        found.set(pair, { packet: formatPacket(packet), old: was, new: is, ...(stateful && { stateful }) });
      };
      const earlier = (): Box[] => near.covers(whole, rival, budget);
      const sides = [sideOf(old, entry, whole, budget), sideOf(next, rival, whole, budget)] as const;
      if (sides.every(({ met }) => met.length === 0)) {
        if (old.verdict(entry) !== next.verdict(rival)) add([old.rule(entry), next.rule(rival)], whole, earlier, false);
      } else if (!haveSameRules(sides, whole, outcomes, budget)) {
        for (const { region, covers, paths } of partsOf(sides, whole, earlier(), budget)) {
          const stateful = paths.some(({ rules }) => rules.length > 0);
          for (const rules of outcomes.differences(...paths, budget)) add(rules, region, () => covers, stateful);
        }
      }
    };
    for (let entry = 0; entry < old.boxes.length; entry++) {
      if (!old.isSure(entry)) continue;
      const near =
        found.size < MOST_DIFFERENCES ? ask((budget) => surroundings(old, entry, next, taken, budget)) : UNDECIDED;
      complete &&= near !== UNDECIDED;
      if (near === UNDECIDED) continue;
      for (const rival of near.rivals) {
        const answer = ask(
          (budget) => compare(entry, rival, near, budget),
          () => {
            outOfReach = true;
          },
        );
        complete &&= answer !== UNDECIDED;
      }
    }
  });
  const place = ({ rule, list }: Decision): number => (list ? 0 : rule || Number.MAX_SAFE_INTEGER);
  const differences = [...found.values()].sort((a, b) => place(a.old) - place(b.old) || place(a.new) - place(b.new));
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

interface Surroundings {
  readonly rivals: readonly number[];
  readonly covers: (region: Box, rival: number, budget: Budget) => Box[];
}

/** With more neighbours than this, asking the index again for each rival is quicker than going through them. */
const MANY = 256;

/**
 * Finds an old entry's rivals: the new entries that overlap it and give the opposite verdict. Such a pair differs if some
 * packet in both matches no earlier entry of either file. Entries with statements are left out here, but where there
 * are any, the two files can also differ on the way to one verdict.
 *
 * So a pair is skipped if an entry before one of the two holds all of the other. That leaves few pairs where the files have
 * most rules in common. `taken` marks the new entries that some old entry so far holds completely.
 */
function surroundings(old: Space, entry: number, next: Space, taken: Uint8Array, budget: Budget): Surroundings {
  const box = old.boxes[entry];
  const theirs = next.neighbours(box, budget).filter((other) => next.isSure(other));
  const stateful = old.unsure.length + next.unsure.length > 0;
  const last = theirs.find((other) => holds(next.boxes[other], box)) ?? next.entries.count;
  const rivals = theirs.filter(
    (other) => other <= last && !taken[other] && (stateful || next.verdict(other) !== old.verdict(entry)),
  );
  for (const other of theirs) if (holds(box, next.boxes[other])) taken[other] = 1;
  const ours = rivals.length > 0 ? old.neighbours(box, budget) : [];
  const earlier = (space: Space, near: readonly number[], limit: number, region: Box, own: Budget): Box[] => {
    const candidates = near.length > MANY ? space.neighbours(region, own) : near;
    own.spend(candidates.length);
    return space.covers(candidates.filter((other) => other < limit && overlap(space.boxes[other], region)));
  };
  return {
    rivals,
    covers: (region, rival, own) => [
      ...earlier(old, ours, entry, region, own),
      ...earlier(next, theirs, rival, region, own),
    ],
  };
}
