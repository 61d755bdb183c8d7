/** Variants of one filter, timed in turns on the same traffic, and reported as ratios to the first. */
import { expandRules } from '../../src/compile/expand.js';
import { benchTrace, measure, type Subject, withHarness } from '../../src/evaluate/bench.js';
import { loadRules } from '../../src/load/load.js';
import { type BenchOptions, bySize, fileOf, isDrawn } from './options.js';
import { eachSet, meanOf, printTable, worstOf } from './report.js';

/** Milliseconds. Runs are short, since the means are over many sets. A hot tier needs the time to learn. */
export const PACE = { warmUp: 400, run: 10 } as const;
const DRAWN_WARM_UP = 100;

/** Given a rule file, returns what plans it. Each measurement plans afresh: a controller leaves its order in a plan. */
export type Variant = (file: string) => Promise<() => Omit<Subject, 'harness'>>;

interface Result {
  readonly set: string;
  readonly shape: string;
  /** Nanoseconds a packet, for each variant. */
  readonly times: readonly number[];
}

export async function sideBySide(
  title: string,
  variants: Readonly<Record<string, Variant>>,
  { folder, sets, shapes, rounds }: BenchOptions & { readonly sets: readonly string[] },
): Promise<void> {
  const measureSet = async (set: string): Promise<Result[]> => {
    const file = fileOf(folder, set);
    const tables = expandRules(await loadRules(file));
    const planners = await Promise.all(Object.values(variants).map((variant) => variant(file)));
    const results: Result[] = [];
    for (const shape of shapes) {
      const measured = await withHarness(benchTrace(tables, shape), (harness) => {
        const subjects = planners.map((planner) => ({ ...planner(), harness }));
        return measure(subjects, { ...PACE, rounds, ...(isDrawn(set) && { warmUp: DRAWN_WARM_UP }) });
      });
      results.push({ set, shape, times: measured.map(({ nanoseconds }) => nanoseconds) });
    }
    return results;
  };
  report(title, Object.keys(variants), (await eachSet(sets, measureSet)).flat());
}

function report(title: string, names: readonly string[], results: readonly Result[]): void {
  const [base, ...others] = names;
  const row = (label: string, group: readonly Result[]): (string | number)[] => [
    label,
    ...names.map((_, variant) => meanOf(group, ({ times }) => times[variant])),
    ...others.flatMap((_, other) => {
      const ratio = ({ times }: Result): number => times[other + 1] / times[0];
      const worst = worstOf(group, ratio);
      return [meanOf(group, ratio).toFixed(3), ratio(worst), worst.set];
    }),
  ];
  const rows = bySize(results).flatMap(([size, group]) =>
    [...new Set(group.map(({ shape }) => shape))].map((shape) =>
      row(
        `${size} ${shape}`,
        group.filter((result) => result.shape === shape),
      ),
    ),
  );
  const head = ['rules, traffic', ...names, ...others.flatMap((name) => [`${name}/${base}`, 'at worst', 'on'])];
  printTable(`${title}, geometric means: ns a packet`, [head, ...rows, row('all', results)]);
}
