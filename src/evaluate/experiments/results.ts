/** What the experiments measure. Each row is one run at first, and then the mean of many. */
import type { DagStatistics } from '../../compile/dag.js';

export interface CostRow {
  readonly experiment: 'paper' | 'shapes' | 'lag';
  readonly profile: string;
  /** The number of rules that the generator was asked for. */
  readonly rules: number;
  /** Pareto's b, or a shape. */
  readonly traffic: number | string;
  readonly lag: number;
  readonly classifier: string;
  readonly checks: number;
  readonly swaps: number;
  /** As the paper's text counts. */
  readonly cost: number;
  /** As the authors' program counts. */
  readonly authorsCost: number;
  /** 4 bytes a pointer, without the rules. */
  readonly bytes: number;
}

export interface DagRow extends DagStatistics {
  readonly profile: string;
  readonly rules: number;
}

export interface RatioRow {
  readonly alpha: number;
  readonly requests: 'adversary' | 'random';
  /** MRF's cost over the optimum: the worst that was seen. */
  readonly ratio: number;
}

export interface Results<Extra = unknown> {
  readonly costs: readonly (CostRow & Extra)[];
  readonly dags: readonly DagRow[];
  readonly ratios: readonly RatioRow[];
}

export interface Spread {
  readonly runs: number;
  readonly costMin: number;
  readonly costMax: number;
}

/** The order of the rows is that of their names, whichever worker finished first. */
export function combine(all: readonly Partial<Results>[]): Results<Spread> {
  const costs = groups(
    all.flatMap((each) => each.costs ?? []),
    ['experiment', 'profile', 'traffic', 'classifier', 'rules', 'lag'],
  ).map((rows) => {
    const costs = rows.map(({ cost }) => cost);
    const spread = { runs: rows.length, costMin: Math.min(...costs), costMax: Math.max(...costs) };
    return { ...means(rows, ['checks', 'swaps', 'cost', 'authorsCost', 'bytes']), ...spread };
  });
  const dags = groups(
    all.flatMap((each) => each.dags ?? []),
    ['profile', 'rules'],
  ).map((rows) => means(rows, ['maxDepth', 'meanDegree', 'meanAncestors']));
  const ratios = groups(
    all.flatMap((each) => each.ratios ?? []),
    ['requests', 'alpha'],
  ).map((rows) => rows.reduce((worst, row) => (row.ratio > worst.ratio ? row : worst)));
  return { costs, dags, ratios };
}

function groups<Row>(rows: readonly Row[], fields: readonly (keyof Row)[]): Row[][] {
  const named = new Map<string, Row[]>();
  for (const row of rows) {
    const name = fields.map((field) => row[field]).join('\n');
    if (!named.get(name)?.push(row)) named.set(name, [row]);
  }
  const { compare } = new Intl.Collator('en', { numeric: true });
  return [...named].sort(([a], [b]) => compare(a, b)).map(([, group]) => group);
}

function means<Field extends string, Row extends Record<Field, number>>(rows: readonly Row[], fields: Field[]): Row {
  const mean = (field: Field): number => rows.reduce((sum, row) => sum + row[field], 0) / rows.length;
  return { ...rows[0], ...Object.fromEntries(fields.map((field) => [field, mean(field)])) };
}
