/** The tables and the chart of the `indexed` part. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import type { BuildTimes } from './building.js';
import { drawChart } from './chart.js';
import { bySize } from './options.js';
import { meanOf, printTable, worstOf } from './report.js';
import type { RteAclTimes } from './rte-acl.js';

const CHART = join(import.meta.dirname, '../../build/performance.svg');
const CHART_PANELS = 3;

/** On unique traffic, with the destinations mapped into the test block. */
export interface ChainTimes {
  readonly nftables: number;
  readonly ours: number;
}

export interface SetResult {
  readonly set: string;
  /** Nanoseconds a packet, for each shape of traffic. */
  readonly ours: readonly number[];
  readonly rteAcl: RteAclTimes | undefined;
  /** For 1K and 10K sets. */
  readonly large: { readonly chain: ChainTimes; readonly building: BuildTimes } | undefined;
  readonly bytesPerRule: number;
}

/** A column that cannot be filled, for want of rte_acl, has NaN for its figures. */
type Column = readonly [title: string, figure: (result: SetResult, shape: number) => number];
type Group = readonly [label: string, results: readonly SetResult[]];

const ours: Column[1] = (result, shape) => result.ours[shape];
const single: Column[1] = ({ rteAcl }, shape) => rteAcl?.single[shape] ?? Number.NaN;
const batch: Column[1] = ({ rteAcl }, shape) => rteAcl?.batch[shape] ?? Number.NaN;
const theirBuild = ({ rteAcl }: SetResult): number => rteAcl?.buildMs ?? Number.NaN;

const LOOKUP: readonly Column[] = [
  ['mrf-indexed', ours],
  ['rte_acl single', single],
  ['rte_acl batch', batch],
  ['ours/single', (result, shape) => ours(result, shape) / single(result, shape)],
  ['ours/batch', (result, shape) => ours(result, shape) / batch(result, shape)],
];
const CHAIN: readonly Column[] = [
  ['nftables', ({ large }) => large?.chain.nftables ?? Number.NaN],
  ['mrf-indexed', ({ large }) => large?.chain.ours ?? Number.NaN],
  ['nftables/ours', ({ large }) => (large ? large.chain.nftables / large.chain.ours : Number.NaN)],
];
const warm = ({ large }: SetResult): number => large?.building.warmMs ?? Number.NaN;
const first = ({ large }: SetResult): number => large?.building.firstMs ?? Number.NaN;
const BUILDING: readonly Column[] = [
  ['warm ms', warm],
  ['first ms', first],
  ['rte_acl ms', theirBuild],
  ['warm/rte_acl', (result) => warm(result) / theirBuild(result)],
  ['first/rte_acl', (result) => first(result) / theirBuild(result)],
  ['map bytes a rule', ({ bytesPerRule }) => bytesPerRule],
];

export function reportIndexed(results: readonly SetResult[]): void {
  const filled = (columns: readonly Column[]): Column[] =>
    columns.filter(([, figure]) => results.some((result) => !Number.isNaN(figure(result, 0))));
  const sets = results.map((result): Group => [result.set, [result]]);
  const sizes = bySize(results);
  printByTraffic('Each set: ns a packet', sets, filled(LOOKUP));
  printByTraffic('Geometric means: ns a packet', [...sizes, ['all', results]], filled(LOOKUP));
  if (results[0].rteAcl) printWorst(results);
  const large = [...sets, ...sizes].filter(([, [result]]) => result.large);
  printGroups('Beside an nftables chain, unique traffic: ns a packet', large, CHAIN);
  printGroups('Building, and memory', large, filled(BUILDING));
  writeChart(sizes.slice(-CHART_PANELS), filled(LOOKUP.slice(0, 3)));
}

function means(results: readonly SetResult[], columns: readonly Column[], shape = 0): number[] {
  return columns.map(([, figure]) => meanOf(results, (result) => figure(result, shape)));
}

function printByTraffic(title: string, groups: readonly Group[], columns: readonly Column[]): void {
  const rows = groups.flatMap(([label, results]) =>
    TRAFFIC_SHAPES.map((traffic, shape) => [`${label} ${traffic}`, ...means(results, columns, shape)]),
  );
  printTable(title, [['rules, traffic', ...columns.map(([name]) => name)], ...rows]);
}

function printGroups(title: string, groups: readonly Group[], columns: readonly Column[]): void {
  const rows = groups.map(([label, results]) => [label, ...means(results, columns)]);
  printTable(title, [['rules', ...columns.map(([name]) => name)], ...rows]);
}

function printWorst(results: readonly SetResult[]): void {
  const rows = TRAFFIC_SHAPES.map((traffic, shape) => {
    const worst = worstOf(results, (result) => ours(result, shape) / single(result, shape));
    return [`${worst.set} ${traffic}`, ...means([worst], LOOKUP, shape)];
  });
  printTable('The worst set for each traffic, by ours/single', [
    ['rules, traffic', ...LOOKUP.map(([name]) => name)],
    ...rows,
  ]);
}

function writeChart(sizes: readonly Group[], columns: readonly Column[]): void {
  const panels = sizes.map(([label, results]) => ({
    title: `${label} rules, ${results.length} ${results.length === 1 ? 'set' : 'sets'}`,
    values: TRAFFIC_SHAPES.map((_, shape) => means(results, columns, shape)),
  }));
  const series = columns.map(([name]) => name);
  mkdirSync(dirname(CHART), { recursive: true });
  writeFileSync(CHART, drawChart({ series, groups: TRAFFIC_SHAPES, panels }));
  console.log(`\nThe chart is in ${relative('.', CHART)}`);
}
