/** Observable Plot, drawn to SVG text without a browser. Each SVG stands alone, with its title and legend. */
import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { printable } from '../../errors.js';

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

type Key = { readonly label: string; readonly colour: string; readonly symbol: Plot.SymbolName };

const FRAME = { width: 660, height: 400, marginTop: 44, marginRight: 150, marginBottom: 50, marginLeft: 96 };
/** So that a classifier looks the same in every figure. */
const KNOWN =
  'static mrf mrf-fast mrf-indexed hicuts hypercuts efficuts cutsplit frequency-count transpose batch-reorder';
const COLOURS = '#555555 #d55e00 #e69f00 #000000 #56b4e9 #0072b2 #009e73 #cc79a7 #7b3294 #8c6d31 #a6a600'.split(' ');
const SYMBOLS: readonly Plot.SymbolName[] = ['square', 'circle', 'diamond', 'star', 'triangle', 'wye', 'cross'];

const tick = (value: number | string): string => value.toLocaleString('en-US', { maximumSignificantDigits: 6 });

function draw(title: string, keys: readonly Key[], options: Plot.PlotOptions): string {
  const corner = { frameAnchor: 'top-right', clip: false } as const;
  const legend = keys.flatMap(({ label, colour, symbol }, row) => [
    Plot.dot([0], { ...corner, dx: 22, dy: 6 + 20 * row, r: 5, fill: colour, symbol }),
    Plot.text([printable(label)], { ...corner, dx: 34, dy: 20 * row, textAnchor: 'start' }),
  ]);
  const heading = Plot.text([printable(title)], { frameAnchor: 'top-left', dy: -34, fontSize: 15, fontWeight: 'bold' });
  const svg = Plot.plot({
    ...FRAME,
    ...options,
    document: parseHTML('<html></html>').document,
    ariaLabel: printable(title),
    marks: [...(options.marks ?? []), heading, ...legend],
  });
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  svg.setAttribute('font-size', '12');
  svg.setAttribute('style', 'background:#fff;color:#222');
  // linkedom leaves a `<` in an attribute as it is, which is fine in HTML but not in an SVG file.
  return svg.outerHTML.replace(/="[^"<]*<[^"]*"/g, (value) => value.replaceAll('<', '&lt;'));
}

/** Lines with dots. Where the x axis has names and not numbers, only dots. */
export function seriesChart(all: readonly Datum[], axes: Axes): string {
  const { title, x, y, xType = 'log', yType = 'log', dashed = [] } = axes;
  const data = all.filter((datum) => yType === 'linear' || datum.y > 0);
  const order = [...new Set([...KNOWN.split(' '), ...data.map(({ series }) => series)])];
  const keys = order
    .map((label, index) => ({ label, index: index < COLOURS.length ? index : 2 * (index - COLOURS.length) + 1 }))
    .filter(({ label }) => data.some(({ series }) => series === label))
    .map(({ label, index }) => ({
      label,
      colour: COLOURS[index % COLOURS.length],
      symbol: SYMBOLS[index % SYMBOLS.length],
    }));
  const xs = [...new Set(data.map((datum) => datum.x))];
  const marks = keys.flatMap(({ label, colour, symbol }, index) => {
    const own = data.filter(({ series }) => series === label);
    const strokeDasharray = dashed.includes(label) ? '5 4' : undefined;
    const line = Plot.line(own, { x: 'x', y: 'y', stroke: colour, strokeDasharray, sort: 'x' });
    const dx = xType === 'point' ? 4 * (index - (keys.length - 1) / 2) : 0;
    const dotted = own.filter((_, at) => at % Math.ceil(own.length / 16) === 0);
    const dots = Plot.dot(dotted, { x: 'x', y: 'y', fill: colour, symbol, r: 4, dx });
    return xType === 'point' ? [dots] : [line, dots];
  });
  const ys = data.map((datum) => datum.y);
  const ticks = yType === 'log' ? logTicks(Math.min(...ys), Math.max(...ys)) : undefined;
  // As `text`, since a log scale would hide most of what `tickFormat` gives.
  const named = { labelAnchor: 'center', labelArrow: false, text: tick } as const;
  return draw(title, keys, {
    x: xType === 'point' ? { type: xType, grid: true } : { type: xType, inset: 10 },
    y: ticks ? { type: yType, domain: [ticks[0], ticks[ticks.length - 1]] } : { zero: true, nice: true },
    marks: [
      Plot.axisX({ ...named, label: x, labelOffset: 40, ticks: xType === 'linear' ? 5 : xs }),
      Plot.axisY({ ...named, label: y, ticks }),
      Plot.gridY({ ticks }),
      ...marks,
    ],
  });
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
  const color = { type: 'diverging-log', scheme: 'BuRd', domain: [1 / 30, 30], clamp: true } as const;
  const { apply } = Plot.scale({ color });
  const keys = [30, 10, 3, 1, 0.3, 0.1].map(
    (ratio): Key => ({ label: `${ratio}x`, colour: apply(ratio), symbol: 'square' }),
  );
  const label = ({ ratio }: { ratio: number }): string => ratio.toFixed(ratio < 1 ? 2 : ratio < 100 ? 1 : 0);
  const ink = ({ ratio }: { ratio: number }): string => (ratio > 8 || ratio < 1 / 8 ? '#fff' : '#000');
  return draw(axes.title, keys, {
    x: { label: axes.x, tickFormat: tick, labelOffset: 40 },
    y: { label: axes.y, tickFormat: tick, reverse: true },
    color: { type: 'identity' },
    marks: [
      Plot.cell(cells, { x: 'x', y: 'y', fill: ({ ratio }: { ratio: number }) => apply(ratio) }),
      Plot.text(cells, { x: 'x', y: 'y', text: label, fill: ink }),
    ],
  });
}

/** Bars in the order given. */
export function barChart(bars: readonly { label: string; value: number; kind: string }[], axes: Axes): string {
  const colour = (kind: string): string => (kind === 'accept' ? '#0072b2' : '#d55e00');
  const keys = [...new Set(bars.map(({ kind }) => kind))].map(
    (kind): Key => ({ label: kind, colour: colour(kind), symbol: 'square' }),
  );
  return draw(axes.title, keys, {
    marginLeft: 150,
    x: {
      label: axes.x,
      labelAnchor: 'center',
      labelArrow: false,
      labelOffset: 40,
      grid: true,
      ticks: 5,
      tickFormat: tick,
    },
    y: { label: null, domain: bars.map(({ label }) => label) },
    color: { type: 'identity' },
    marks: [Plot.barX(bars, { x: 'value', y: 'label', fill: ({ kind }: { kind: string }) => colour(kind) })],
  });
}
