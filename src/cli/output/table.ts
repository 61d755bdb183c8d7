import { printable } from '../../errors.js';
import { fit, widthOf } from './width.js';

const GAP = '  ';

/** `align` has an `l` or an `r` for each column. Lines are cut to `width`. */
export function formatTable(rows: readonly (readonly string[])[], align: string, width = terminalWidth()): string {
  const cells = rows.map((row) => row.map(printable));
  const sizes = cells.map((row) => row.map(widthOf));
  const widths = [...align].map((_, column) => sizes.reduce((most, row) => Math.max(most, row[column] ?? 0), 0));
  const pad = (cell: string, column: number, row: number): string => {
    const room = ' '.repeat(Math.max(0, (widths[column] ?? 0) - sizes[row][column]));
    return align[column] === 'r' ? room + cell : cell + room;
  };
  return cells
    .map((line, row) =>
      fit(
        line
          .map((cell, column) => pad(cell, column, row))
          .join(GAP)
          .trimEnd(),
        width,
      ),
    )
    .join('\n');
}

function terminalWidth(): number {
  return process.stdout.columns || Number.POSITIVE_INFINITY;
}

/** With commas between thousands. Intl would add tens of milliseconds to every start. */
export function formatNumber(value: number, decimals = 0): string {
  return value.toFixed(decimals).replace(/^-?\d+/, (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ','));
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

export function formatShare(part: number, whole: number): string {
  return `${((100 * part) / Math.max(1, whole)).toFixed(1)}%`;
}

/** As in "1 rule" and "2,000 rules". */
export function countOf(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}
