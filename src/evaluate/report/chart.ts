/** The kinds of figure: lines, a heat map and bars. */
import { scaleBand, scaleLinear, scaleLog, scalePoint } from 'd3-scale';
import { AREA, box, dot, draw, type Key, label, line, SYMBOLS, type Tick } from './svg.js';

export interface Figure {
  /** The name of its file. */
  readonly name: string;
  readonly svg: string;
  readonly caption: string;
}

export interface Datum {
  readonly x: number | string;
  readonly y: number;
  readonly series: string;
}

export interface Axes {
  readonly title: string;
  readonly x: string;
  readonly y: string;
  readonly xType?: 'log' | 'linear' | 'point';
  readonly yType?: 'log' | 'linear';
  /** Series that are bounds, not measurements. */
  readonly dashed?: readonly string[];
}

/** So that a classifier looks the same in every figure. */
const KNOWN =
  'static mrf mrf-fast mrf-indexed hicuts hypercuts efficuts cutsplit frequency-count transpose batch-reorder';
const COLOURS = '#555555 #d55e00 #e69f00 #000000 #56b4e9 #0072b2 #009e73 #cc79a7 #7b3294 #8c6d31 #a6a600'.split(' ');
const SHAPES = Object.keys(SYMBOLS) as Key['symbol'][];
const UPWARDS = [AREA.bottom, AREA.top];
const MOST_DOTS = 16;

const tick = (value: number | string): string => value.toLocaleString('en-US', { maximumSignificantDigits: 6 });

function ticksAt<Value extends number | string>(values: readonly Value[], place: (value: Value) => number): Tick[] {
  return values.map((value) => ({ at: place(value), label: tick(value) }));
}

function keysOf(data: readonly Datum[]): Key[] {
  return [...new Set([...KNOWN.split(' '), ...data.map(({ series }) => series)])]
    .map((name, index) => ({ name, index: index < COLOURS.length ? index : 2 * (index - COLOURS.length) + 1 }))
    .filter(({ name }) => data.some(({ series }) => series === name))
    .map(({ name, index }) => ({
      label: name,
      colour: COLOURS[index % COLOURS.length],
      symbol: SHAPES[index % SHAPES.length],
    }));
}

interface Scale {
  place(value: Datum['x']): number;
  readonly ticks: readonly Tick[];
}

function scaleAcross(values: readonly Datum['x'][], type: Axes['xType']): Scale {
  if (type === 'point') {
    const scale = scalePoint(values.map(String), [AREA.left, AREA.right]).padding(0.5);
    const place = (value: Datum['x']): number => scale(String(value)) ?? 0;
    return { place, ticks: ticksAt(values, place) };
  }
  const numbers = values.map(Number).sort((a, b) => a - b);
  const [domain, range] = [
    [numbers[0] ?? 1, numbers.at(-1) ?? 1],
    [AREA.left + 10, AREA.right - 10],
  ];
  const scale = type === 'log' ? scaleLog(domain, range) : scaleLinear(domain, range);
  return { place: (value) => scale(Number(value)), ticks: ticksAt(type === 'log' ? numbers : scale.ticks(5), scale) };
}

function scaleUp(values: readonly number[], type: Axes['yType']): Scale {
  const [least, most] = values.length > 0 ? [Math.min(...values), Math.max(...values)] : [1, 1];
  const powers = type === 'log' ? logTicks(least, most) : undefined;
  const scale = powers
    ? scaleLog([powers[0], powers[powers.length - 1]], UPWARDS)
    : scaleLinear([0, most || 1], UPWARDS).nice();
  return { place: (value) => scale(Number(value)), ticks: ticksAt(powers ?? scale.ticks(), scale) };
}

/** Lines with dots. Where the x axis has names and not numbers, only dots. */
export function seriesChart(all: readonly Datum[], axes: Axes): string {
  const { title, xType = 'log', yType = 'log', dashed = [] } = axes;
  const data = all.filter((datum) => yType === 'linear' || datum.y > 0);
  const keys = keysOf(data);
  const across = scaleAcross([...new Set(data.map(({ x }) => x))], xType);
  const up = scaleUp(
    data.map(({ y }) => y),
    yType,
  );
  const marks = keys.flatMap((key, index) => {
    const aside = xType === 'point' ? 4 * (index - (keys.length - 1) / 2) : 0;
    const points = data
      .filter(({ series }) => series === key.label)
      .map(({ x, y }) => [across.place(x) + aside, up.place(y)])
      .sort(([a], [b]) => a - b);
    const dots = points
      .filter((_, at) => at % Math.ceil(points.length / MOST_DOTS) === 0)
      .map(([x, y]) => dot(x, y, key));
    const style = `stroke-width="1.5"${dashed.includes(key.label) ? ' stroke-dasharray="5 4"' : ''}`;
    return xType === 'point' ? dots : [line(points, key.colour, style), ...dots];
  });
  const x = { title: axes.x, ticks: across.ticks, grid: xType === 'point' };
  return draw({ title, keys, marks, x, y: { title: axes.y, ticks: up.ticks, grid: true } });
}

/** Powers of ten, and over a short stretch their doubles and halves too. */
function logTicks(least: number, most: number): number[] {
  const steps = most / least > 1000 ? [1] : [1, 2, 5];
  const all = Array.from({ length: 24 }, (_, power) => steps.map((step) => step * 10 ** (power - 10))).flat();
  const first = Math.max(
    0,
    all.findLastIndex((value) => value <= least),
  );
  return all.slice(first, Math.max(first + 2, all.findIndex((value) => value >= most) + 1));
}

/** Ratios, blue below 1 and red above. */
export function heatMap(cells: readonly { x: number; y: number; ratio: number }[], axes: Axes): string {
  const colour = scaleLog([1 / 30, 1 / 4, 1, 4, 30], ['#053061', '#6bacd0', '#f2efee', '#e48268', '#67001f']).clamp(
    true,
  );
  const keys = [30, 10, 3, 1, 0.3, 0.1].map(
    (ratio): Key => ({ label: `${ratio}x`, colour: colour(ratio), symbol: 'square' }),
  );
  const bands = (side: 'x' | 'y', range: number[]) => {
    const values = [...new Set(cells.map((cell) => cell[side]))].sort((a, b) => a - b);
    const scale = scaleBand(values, range).padding(0.1);
    const middle = (value: number): number => (scale(value) ?? 0) + scale.bandwidth() / 2;
    return { middle, size: scale.bandwidth(), axis: { title: axes[side], ticks: ticksAt(values, middle) } };
  };
  const [across, up] = [bands('x', [AREA.left, AREA.right]), bands('y', UPWARDS)];
  const marks = cells.flatMap(({ ratio, ...cell }) => {
    const [x, y] = [across.middle(cell.x), up.middle(cell.y)];
    const ink = ratio > 8 || ratio < 1 / 8 ? '#fff' : '#000';
    return [
      box(x - across.size / 2, y - up.size / 2, across.size, up.size, colour(ratio)),
      label(x, y, ratio.toFixed(ratio < 1 ? 2 : ratio < 100 ? 1 : 0), `text-anchor="middle" fill="${ink}"`),
    ];
  });
  return draw({ title: axes.title, keys, marks, x: across.axis, y: up.axis });
}

/** Bars in the order given. */
export function barChart(bars: readonly { label: string; value: number; kind: string }[], axes: Axes): string {
  const colour = (kind: string): string => (kind === 'accept' ? '#0072b2' : '#d55e00');
  const keys = [...new Set(bars.map(({ kind }) => kind))].map(
    (kind): Key => ({ label: kind, colour: colour(kind), symbol: 'square' }),
  );
  const left = 150;
  const across = scaleLinear([0, Math.max(1, ...bars.map(({ value }) => value))], [left, AREA.right]);
  const down = scaleBand(bars.keys(), [AREA.top, AREA.bottom]).padding(0.1);
  const [top, height] = [(index: number): number => down(index) ?? 0, down.bandwidth()];
  return draw({
    ...{ title: axes.title, keys, left },
    x: { title: axes.x, ticks: ticksAt(across.ticks(4), across), grid: true },
    y: { title: '', ticks: bars.map((bar, index) => ({ at: top(index) + height / 2, label: bar.label })) },
    marks: bars.map(({ value, kind }, index) => box(left, top(index), across(value) - left, height, colour(kind))),
  });
}
