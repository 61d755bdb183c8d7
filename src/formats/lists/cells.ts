/** Splits a table's lines into cells. Quoting is that of CSV, so a quoted cell may span lines. */
import type { Line, Source } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { holdsAddress } from './entry.js';

/** In the order in which they are tried. A space stands for any run of blanks. */
export const DELIMITERS = ['\t', ',', ';', '|', ' '] as const;
export type Delimiter = (typeof DELIMITERS)[number];

const LONGEST_ROW = 65_536;

export interface Layout {
  readonly delimiter: Delimiter;
  /** The first cell of the first row that holds an address. */
  readonly addressIndex: number;
}

export interface Row extends Line {
  readonly cells: readonly string[];
}

export function isComment(text: string): boolean {
  return text[0] === '#' || text[0] === ';' || text.startsWith('//');
}

/** Undefined if a quote is left open. */
export function splitCells(text: string, delimiter: Delimiter): string[] | undefined {
  if (delimiter === ' ') return splitAtBlanks(text);
  const cells: string[] = [];
  for (let at = 0; at <= text.length; ) {
    while (text[at] === ' ') at++;
    let quoted = '';
    if (text[at] === '"') {
      let close = text.indexOf('"', at + 1);
      while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
      if (close < 0) return undefined;
      quoted = text.slice(at + 1, close);
      at = close + 1;
    }
    const found = text.indexOf(delimiter, at);
    const end = found < 0 ? text.length : found;
    cells.push((quoted + text.slice(at, end)).trim());
    at = end + 1;
  }
  return cells;
}

/** `A - B` and `A / 24` stay one cell, and `#` or `;` starts a comment. */
function splitAtBlanks(text: string): string[] {
  const end = text.search(/[#;]/);
  const cells = (end < 0 ? text : text.slice(0, end)).trim().split(/[ \t]+/);
  const spaced = /[-/]$/.test(cells[0]) || /^[-/]/.test(cells[1] ?? '');
  if (!spaced) return cells;
  return cells
    .join(' ')
    .replace(/ ?(\/) ?(?=\d)| ?(-) ?(?=[\da-f]*[.:][\da-f:])/i, '$1$2')
    .split(' ');
}

/** The cells of a line. `Source.lines` drops the tabs around it, which here are empty cells. */
export function cellsOf({ source, start, text }: Line, delimiter: Delimiter): string[] | undefined {
  if (delimiter !== '\t') return splitCells(text, delimiter);
  let [from, to] = [start, start + text.length];
  while (source.text[from - 1] === '\t') from--;
  while (source.text[to] === '\t') to++;
  return splitCells(source.text.slice(from, to), delimiter);
}

/** The line with those that its quoted cells reach into. Undefined if a quote is never closed. */
export function rowAt(line: Line, delimiter: Delimiter): Row | undefined {
  const { source, start } = line;
  for (let whole = line; ; ) {
    const cells = cellsOf(whole, delimiter);
    if (cells) return { source, start, line: line.line, text: whole.text, cells };
    const quote = source.text.indexOf('"', start + whole.text.length);
    if (quote < 0 || quote > start + LONGEST_ROW) return undefined;
    whole = { ...line, text: source.text.slice(start, source.lineEnd(quote)) };
  }
}

/**
 * Whether a line that starts with `;` is a row whose first cell is empty. In a row that is commented out, the address
 * has moved one cell to the right.
 */
export function startsWithEmptyCell({ text }: Line, { delimiter, addressIndex }: Layout): boolean {
  return delimiter === ';' && text[0] === ';' && splitCells(text, ';')?.findIndex(holdsAddress) === addressIndex;
}

/** The rows from the offset on, without comments and empty rows. */
export function* rowsOf(source: Source, from: number, layout: Layout): Generator<Row> {
  let next = from;
  for (const line of source.lines()) {
    const { start, text } = line;
    if (start < next || (isComment(text) && !startsWithEmptyCell(line, layout))) continue;
    if (text.length > LONGEST_ROW) fail(line, `this row is longer than ${LONGEST_ROW} characters, which is the limit`);
    const row =
      rowAt(line, layout.delimiter) ?? fail(line, 'a quote in this row is not closed; the file may be cut off');
    next = start + row.text.length;
    if (row.cells.some(Boolean)) yield row;
  }
}
