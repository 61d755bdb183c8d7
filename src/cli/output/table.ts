import { printable } from '../../errors.js';

const GAP = '  ';

/** `align` has an `l` or an `r` for each column. Lines are cut to `width`. */
export function formatTable(rows: readonly (readonly string[])[], align: string, width = terminalWidth()): string {
  const cells = rows.map((row) => row.map(printable));
  const widths = [...align].map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  const pad = (cell: string, column: number): string =>
    align[column] === 'r' ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return cells.map((row) => cut(row.map(pad).join(GAP).trimEnd(), width)).join('\n');
}

export function cut(line: string, width: number): string {
  return line.length > width ? `${line.slice(0, Math.max(0, width - 1))}…` : line;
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
