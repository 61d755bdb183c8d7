/** Addresses among other columns: CSV, and columns parted by tabs, bars or blanks. */
import type { Line, Source } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { cellsOf, isComment, type Layout, type Row, rowsOf, splitCells } from './cells.js';
import { type Chosen, type Column, chooseColumns, RowReader, SAMPLE_SIZE } from './columns.js';
import { isMessage, refuseCutOff } from './cut-off.js';
import { holdsAddress, type Listing } from './entry.js';

const MOST_COLUMNS = 1000;

interface Table extends Layout {
  readonly first: Line;
  readonly above: readonly Line[];
}

/** Returns the line that it took for the header. */
export function readTable(source: Source, table: Table, listing: Listing): Line | undefined {
  const { first, delimiter } = table;
  const sample: Row[] = [];
  for (const row of rowsOf(source, first.start, table)) if (sample.push(row) === SAMPLE_SIZE) break;
  const header = findHeader(table, sample[0].cells.length);
  const isHeader = ({ cells }: Row): boolean => cells[0] === header?.cells[0] && cells.join() === header.cells.join();
  const rows = sample.filter((row) => !isHeader(row));
  if (rows.length === 1 && !header && listing.column === undefined && isMessage(first.text, delimiter === ' '))
    fail(first, 'this looks like a message, not like a list; if it is an entry, give --column');
  const chosen = chooseColumns(columnsOf(rows, header?.cells ?? []), listing.column, first);
  if (chosen.choices.length === 0) fail(first, 'no column holds addresses in most rows; name one with --column');

  const reader = new RowReader(listing);
  const neighbour = unreadNeighbour(chosen);
  let narrowest = Number.POSITIVE_INFINITY;
  for (const row of rowsOf(source, first.start, table)) {
    const { cells } = row;
    if (isHeader(row)) continue;
    const expected = Number.isFinite(narrowest) ? narrowest : (header?.cells.length ?? 0);
    if (cells.length < expected && delimiter !== ' ' && !source.text.includes('\n', row.start))
      refuseCutOff(row, 'its last row has fewer columns than the others');
    narrowest = Math.min(narrowest, cells.length);
    if (cells.length <= chosen.choices[0].first.index && delimiter !== '\t') fail(row, 'this row has too few columns');
    if (neighbour !== undefined && holdsAddress(cells[neighbour] ?? ''))
      fail(row, 'this row has two addresses where the others have one; write a range with a hyphen, or give --column');
    reader.read(row, chosen.choices, ({ index }) => cells[index]);
  }
  reader.finish();
  return header;
}

/** The column in which a range's end or a netmask would go unnoticed. */
function unreadNeighbour({ choices, named }: Chosen): number | undefined {
  return named || choices.length > 1 || choices[0].second ? undefined : choices[0].first.index + 1;
}

/** The last line above the rows, or else the nearest comment with as many cells, as abuse.ch writes it. */
function findHeader({ above, delimiter }: Table, width: number): Row | undefined {
  const lines = above.filter(({ text }) => /[\p{L}\d]/u.test(text)).reverse();
  const last = lines.find(({ text }) => !isComment(text));
  const cells = last && cellsOf(last, delimiter);
  if (last && cells && (cells.length === width || (cells.length > 1 && delimiter !== ' '))) return { ...last, cells };
  for (const line of lines.filter(({ text }) => isComment(text))) {
    const names = splitCells(line.text.replace(/^[#;/]+\s*/, ''), delimiter);
    if (width > 1 && names?.length === width) return { ...line, cells: names };
  }
  return undefined;
}

function columnsOf(rows: readonly Row[], names: readonly string[]): Column[] {
  const columns: Column[] = [];
  for (const row of rows) {
    if (row.cells.length > MOST_COLUMNS)
      fail(row, `this row has more than ${MOST_COLUMNS} columns; write one entry on a line`);
    row.cells.forEach((cell, index) => {
      // A name that two columns have could not pick one of them.
      const name = (): string =>
        (names.indexOf(names[index]) === names.lastIndexOf(names[index]) && names[index]) || '';
      columns[index] ??= { index, number: index + 1, name: name(), sample: new Map() };
      if (cell) columns[index].sample.set(row.start, cell);
    });
  }
  return columns;
}
