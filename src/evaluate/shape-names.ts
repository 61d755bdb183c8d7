export const TRAFFIC_SHAPES = ['unique', 'zipf', 'burst', 'flood', 'hot-rules', 'spoofed'] as const;
export type TrafficShape = (typeof TRAFFIC_SHAPES)[number];

/** ClassBench's locality: a header comes ceil(b / (1-u)^(1/a)) times in a row, u uniform, or once if b is 0. */
export interface Pareto {
  readonly a: number;
  readonly b: number;
}

export const HIGH_LOCALITY: Pareto = { a: 10, b: 1000 };
