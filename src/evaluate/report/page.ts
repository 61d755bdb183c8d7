/** A report as files: one HTML page that needs nothing else, each figure as SVG, and the numbers as CSV. */
import { accessSync, constants, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError, printable } from '../../errors.js';
import type { Figure } from './chart.js';
import { asText } from './svg.js';

type Cell = string | number;

export interface Section {
  readonly heading: string;
  readonly text: string;
  /** The first row is the head. */
  readonly table?: readonly (readonly Cell[])[];
  readonly figures?: readonly Figure[];
}

export interface Page {
  readonly title: string;
  readonly sections: readonly Section[];
  /** Rows of like objects, by the name of their file. */
  readonly numbers: Readonly<Record<string, readonly object[]>>;
}

const STYLE = `body{font:16px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:1380px;margin:2em auto;padding:0 1em}
p{max-width:46em}.figures{display:flex;flex-wrap:wrap;gap:1.5em}figure{margin:0;width:660px;max-width:100%}
figcaption{font-size:14px;color:#555}table{border-collapse:collapse;margin-bottom:1.5em}
td,th{padding:.2em .8em;border-bottom:1px solid #ddd;text-align:left}td:last-child{overflow-wrap:anywhere}
.number{text-align:right;white-space:nowrap}`;

/** Called before the work, so that a folder that cannot be written fails at once. */
export function prepareFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (cause) {
    throw fileError('write', folder, cause);
  }
}

/** Returns the path of the page. */
export function writePage(folder: string, page: Page): string {
  const write = (name: string, content: string): string => {
    const path = join(folder, name);
    try {
      writeFileSync(path, content);
    } catch (cause) {
      throw fileError('write', path, cause);
    }
    return path;
  };
  for (const [name, rows] of Object.entries(page.numbers)) write(`${name}.csv`, toCsv(rows));
  for (const { name, svg } of page.sections.flatMap(({ figures = [] }) => figures)) write(`${name}.svg`, `${svg}\n`);
  return write('index.html', toHtml(page));
}

function toHtml({ title, sections, numbers }: Page): string {
  const files = Object.keys(numbers).map((name) => `${name}.csv`);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>${asText(title)}</title>
<style>${STYLE}</style>
<h1>${asText(title)}</h1>
${sections.map(sectionHtml).join('\n')}
<p>The numbers are beside this page, in ${files.join(', ')}.</p>
</html>
`;
}

function sectionHtml({ heading, text, table, figures = [] }: Section): string {
  const rows = table?.map((row, index) => {
    const tag = index === 0 ? 'th' : 'td';
    const kind = (column: number): string => (typeof table.at(-1)?.[column] === 'number' ? ' class="number"' : '');
    return `<tr>${row.map((cell, column) => `<${tag}${kind(column)}>${cellText(cell)}</${tag}>`).join('')}</tr>`;
  });
  const drawn = figures.map(({ svg, caption }) => `<figure>${svg}<figcaption>${asText(caption)}</figcaption></figure>`);
  return [
    `<h2>${asText(heading)}</h2>\n<p>${asText(text)}</p>`,
    ...(rows ? [`<table>${rows.join('\n')}</table>`] : []),
    `<div class="figures">${drawn.join('\n')}</div>`,
  ].join('\n');
}

function cellText(cell: Cell): string {
  if (typeof cell === 'string') return asText(cell);
  return cell.toLocaleString('en-US', {
    minimumFractionDigits: Number.isInteger(cell) ? 0 : 2,
    maximumFractionDigits: 2,
  });
}

export function toCsv(rows: readonly object[]): string {
  const names = Object.keys(rows[0] ?? {});
  const lines = [names, ...rows.map((row) => Object.values(row) as Cell[])];
  return lines.map((line) => `${line.map(csvField).join(',')}\r\n`).join('');
}

function csvField(cell: Cell): string {
  if (typeof cell === 'number') return String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(7)));
  // A spreadsheet would run what starts like a formula. The apostrophe marks it as text.
  const text = printable(cell).replace(/^\s*[=+\-@]/, "'$&");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
