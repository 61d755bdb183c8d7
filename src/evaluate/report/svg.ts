/** The parts of a figure, as SVG text. Each figure stands alone, with its title and legend. */
import { printable } from '../../errors.js';

export const SYMBOLS = {
  square: 'M-4-4h8v8h-8z',
  circle: 'M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0',
  diamond: 'M0-6 4.5 0 0 6-4.5 0z',
  star: 'M0-6 1.5-2 5.7-1.9 2.4.8 3.5 4.9 0 2.5-3.5 4.9-2.4.8-5.7-1.9-1.5-2z',
  triangle: 'M0-5.5 5 4h-10z',
  wedge: 'M0 5.5 5-4h-10z',
  cross: 'M-1.7-5h3.4v3.3h3.3v3.4h-3.3v3.3h-3.4v-3.3h-3.3v-3.4h3.3z',
} as const;

export interface Key {
  readonly label: string;
  readonly colour: string;
  readonly symbol: keyof typeof SYMBOLS;
}

export interface Tick {
  readonly at: number;
  readonly label: string;
}

export interface Axis {
  readonly title: string;
  readonly ticks: readonly Tick[];
  readonly grid?: boolean;
}

const [WIDTH, HEIGHT] = [660, 400];
/** The plotting area. */
export const AREA = { left: 96, right: 510, top: 44, bottom: 350 };
/** About the width of a digit. */
const CHARACTER = 7;

export function asText(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const round = (value: number): number => Math.round(10 * value) / 10;

export function label(x: number, y: number, content: string, attributes = 'text-anchor="middle"'): string {
  return `<text x="${round(x)}" y="${round(y)}" dy="0.32em" ${attributes}>${asText(content)}</text>`;
}

export function dot(x: number, y: number, { colour, symbol }: Omit<Key, 'label'>): string {
  return `<path transform="translate(${round(x)} ${round(y)})" d="${SYMBOLS[symbol]}" fill="${colour}"/>`;
}

export function line(points: readonly (readonly number[])[], colour: string, attributes = ''): string {
  const path = points.map((point) => point.map(round).join()).join(' ');
  return `<polyline points="${path}" fill="none" stroke="${colour}" ${attributes}/>`;
}

export function box(x: number, y: number, width: number, height: number, colour: string): string {
  return `<rect x="${round(x)}" y="${round(y)}" width="${round(width)}" height="${round(height)}" fill="${colour}"/>`;
}

function axisX({ title, ticks, grid }: Axis, left: number): string[] {
  const { right, top, bottom } = AREA;
  let taken = Number.NEGATIVE_INFINITY;
  const marks = ticks.flatMap(({ at, label: text }) => {
    const mark = line(
      [
        [at, grid ? top : bottom],
        [at, bottom + 5],
      ],
      '#ddd',
    );
    const half = (CHARACTER * text.length) / 2;
    if (at - half < taken) return [mark];
    taken = at + half;
    return [mark, label(at, bottom + 15, text)];
  });
  return [...marks, label((left + right) / 2, bottom + 36, title)];
}

function axisY({ title, ticks, grid }: Axis, left: number): string[] {
  const { right, top, bottom } = AREA;
  return [
    ...ticks.flatMap(({ at, label: text }) => [
      line(
        [
          [left - 5, at],
          [grid ? right : left, at],
        ],
        '#ddd',
      ),
      label(left - 9, at, text, 'text-anchor="end"'),
    ]),
    label(-(top + bottom) / 2, 10, title, 'text-anchor="middle" transform="rotate(-90)"'),
  ];
}

export interface Drawing {
  readonly title: string;
  readonly keys: readonly Key[];
  readonly x: Axis;
  readonly y: Axis;
  readonly marks: readonly string[];
  /** Where the plotting area starts, if the labels need more room than usual. */
  readonly left?: number;
}

export function draw({ title, keys, x, y, marks, left = AREA.left }: Drawing): string {
  const legend = keys.flatMap((key, row) => [
    dot(AREA.right + 22, AREA.top + 6 + 20 * row, key),
    label(AREA.right + 34, AREA.top + 6 + 20 * row, key.label, 'text-anchor="start"'),
  ]);
  const size = `width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" style="max-width:100%;height:auto"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" aria-label="${asText(title)}" font-family="system-ui, sans-serif" font-size="12" fill="#222">`,
    box(0, 0, WIDTH, HEIGHT, '#fff'),
    label(left, 16, title, 'font-size="15" font-weight="bold"'),
    ...axisX(x, left),
    ...axisY(y, left),
    ...marks,
    ...legend,
    '</svg>',
  ].join('\n');
}
