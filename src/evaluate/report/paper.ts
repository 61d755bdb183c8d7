/** The paper's figures, and those beyond it. */
import type { Claim } from '../experiments/claims.js';
import { HIGH, IN_THE_PAPER, LAG_SIZE, LOW, PROFILE_SIZE } from '../experiments/plan.js';
import { RATIO_NODES } from '../experiments/ratio.js';
import type { CostRow, Results, Spread } from '../experiments/results.js';
import { lowerBound, upperBound } from '../theory/list-access.js';
import { type Axes, type Datum, type Figure, heatMap, seriesChart } from './chart.js';
import type { Page, Section } from './page.js';

export interface Evaluation extends Results<Spread> {
  /** The one that is run at every size. */
  readonly profile: string;
  readonly runs: number;
  readonly alpha: number;
  readonly claims: readonly Claim[];
}

const COST = 'checks and swaps a packet (log)';
const [RULES, BYTES] = ['rules (log)', 'bytes (log)'];

export function paperPage(evaluation: Evaluation): Page {
  const { costs, dags, ratios, claims, profile, runs, alpha } = evaluation;
  const summary: Section = {
    heading: 'The headline claims',
    text:
      `Rules are drawn from the profile ${profile}, and each figure is the mean of ${runs} run${runs === 1 ? '' : 's'}. ` +
      `Cost is nodes and rules visited, plus swaps; mrf-fast pays 1/${alpha} for a swap. The authors' program counts ` +
      'otherwise: 2i−1 for an mrf hit at position i, i for mrf-fast, and an EffiCuts lookup that stops at the first ' +
      'tree with any match. Memory is 4 bytes a pointer, without the rules.',
    table: [
      ['mrf is so many times', 'the paper', 'here', "here, by the authors' count"],
      ...claims.map((each) => [each.claim, each.paper, each.measured, each.measuredTheirWay]),
    ],
  };
  return {
    title: 'Self-adjusting packet classification',
    sections: [summary, ...paperSections(evaluation), beyond(evaluation)],
    numbers: { costs, dags, ratios, claims },
  };
}

function plot(
  name: string,
  rows: readonly CostRow[],
  [x, y]: readonly ['rules' | 'profile' | 'lag', 'cost' | 'authorsCost' | 'bytes' | 'checks'],
  axes: Axes,
  caption: string,
): Figure {
  const data = rows.map((row): Datum => ({ x: row[x], y: row[y], series: row.classifier }));
  return { name, svg: seriesChart(data, axes), caption };
}

function paperSections({ costs, dags, profile }: Evaluation): Section[] {
  const all = costs.filter(({ experiment }) => experiment === 'paper');
  const main = all.filter((row) => row.profile === profile);
  const at = (b: number): CostRow[] => main.filter(({ traffic }) => traffic === b);
  const bySize = (name: string, b: number, title: string, caption: string): Figure[] => [
    plot(name, at(b), ['rules', 'cost'], { title, x: RULES, y: COST }, caption),
    plot(
      `${name}-authors`,
      at(b).filter(({ classifier }) => IN_THE_PAPER.includes(classifier)),
      ['rules', 'authorsCost'],
      { title: `${title}, by the authors' count`, x: RULES, y: 'nodes a packet (log)' },
      "The same runs, counted as in the authors' published numbers.",
    ),
  ];
  const heat = (rival: string): Figure => {
    const cells = main.flatMap((row) => {
      const mrf = main.find(
        (each) => each.classifier === 'mrf' && each.rules === row.rules && each.traffic === row.traffic,
      );
      return row.classifier === rival && mrf
        ? [{ x: Number(row.traffic), y: row.rules, ratio: mrf.cost / row.cost }]
        : [];
    });
    const svg = heatMap(cells, {
      title: `The cost of mrf over that of ${rival}`,
      x: "locality (Pareto's b)",
      y: 'rules',
    });
    return { name: `heat-${rival}`, svg, caption: 'Below 1, in blue, mrf is cheaper.' };
  };
  const small = all.filter(({ rules, traffic }) => rules === PROFILE_SIZE && traffic === HIGH);
  const byProfile = (name: string, figure: 'cost' | 'bytes', title: string, y: string): Figure =>
    plot(
      name,
      small,
      ['profile', figure],
      { title, x: 'profile', y, xType: 'point' },
      'A tree that explodes is left out.',
    );
  const shape = dags
    .filter((row) => row.profile === profile)
    .flatMap(({ rules: x, maxDepth, meanDegree, meanAncestors }) => [
      { x, y: maxDepth, series: 'greatest depth' },
      { x, y: meanDegree, series: 'mean degree' },
      { x, y: meanAncestors, series: 'mean ancestors' },
    ]);
  return [
    {
      heading: 'Cost',
      text: 'A trace is bursts of one header, each a corner of a random rule. Locality is the least length of a burst.',
      figures: [
        ...bySize('cost-high-locality', HIGH, 'Cost at high locality', 'Bursts of about 1,100 packets (b = 1,000).'),
        ...bySize('cost-low-locality', LOW, 'Cost at low locality', 'Each header comes twice (b = 1).'),
        heat('cutsplit'),
        heat('efficuts'),
      ],
    },
    {
      heading: 'Memory, dependencies and other profiles',
      text: 'A rule cannot pass its ancestors in the dependency DAG, so they bound how cheap a hit can become.',
      figures: [
        plot(
          'memory',
          at(HIGH),
          ['rules', 'bytes'],
          { title: 'Memory', x: RULES, y: BYTES },
          'static and mrf take the same.',
        ),
        {
          name: 'dag',
          svg: seriesChart(shape, { title: 'The dependency DAG', x: RULES, y: 'rules', yType: 'linear' }),
          caption: 'Degree counts every earlier rule that overlaps, without reduction.',
        },
        byProfile('profiles-cost', 'cost', `Cost at ${PROFILE_SIZE} rules and high locality`, COST),
        byProfile('profiles-memory', 'bytes', `Memory at ${PROFILE_SIZE} rules`, BYTES),
      ],
    },
  ];
}

function beyond({ costs, ratios }: Evaluation): Section {
  const rows = (experiment: string, traffic: CostRow['traffic']): CostRow[] =>
    costs.filter((row) => row.experiment === experiment && row.traffic === traffic);
  const shape = (traffic: string, title: string, caption: string): Figure =>
    plot(`cost-${traffic}`, rows('shapes', traffic), ['rules', 'cost'], { title, x: RULES, y: COST }, caption);
  const lag = (name: string, traffic: CostRow['traffic']): Figure =>
    plot(
      `lag-${name}`,
      rows('lag', traffic),
      ['lag', 'checks'],
      {
        title: `A lagging controller, on ${name} traffic`,
        x: 'packets between two orders (log)',
        y: 'checks a packet (log)',
      },
      `At ${LAG_SIZE.toLocaleString('en-US')} rules. Swaps are left out, since a controller makes them off the packets' path.`,
    );
  const bounds = ['upper bound', 'lower bound'];
  const competitive = ratios.flatMap(({ alpha: x, requests, ratio }) => [
    { x, y: ratio, series: requests },
    ...(requests === 'random'
      ? []
      : [upperBound(x), lowerBound(RATIO_NODES, x)].map((y, at) => ({ x, y, series: bounds[at] }))),
  ]);
  return {
    heading: 'Beyond the paper',
    text: 'Real traffic interleaves its flows, a flood has no locality at all, and a live controller is always late.',
    figures: [
      shape('zipf', 'Cost on zipf traffic', '10,000 interleaved flows, the k-th with weight k^−1.2.'),
      shape('flood', 'Cost on a flood', 'Random headers, which walk nearly all of any single list.'),
      shape('hot-rules', 'Cost with hot rules', 'The k-th rule has weight k^−1.2, and no flow repeats.'),
      shape(
        'spoofed',
        'Cost on a spoofed flood',
        'UDP from random sources, to one address and port that a rule names.',
      ),
      lag('zipf', 'zipf'),
      lag('burst', HIGH),
      {
        name: 'competitive-ratio',
        svg: seriesChart(competitive, {
          title: 'The competitive ratio',
          x: 'α (log)',
          y: 'MRF over the optimum (log)',
          dashed: bounds,
        }),
        caption: `The worst seen on random DAGs of ${RATIO_NODES} nodes. The bounds are max(4, 1+α) and nα/(n+α).`,
      },
    ],
  };
}
