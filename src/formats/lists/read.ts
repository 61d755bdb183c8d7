/** Reads an address list of any form. */
import { isPrompt } from '../../text/pasted.js';
import { type Line, noticeAt, type Source, type SourceLocation } from '../../text/source.js';
import { isComment } from './cells.js';
import { brokenPromise, checkLastEntry, refuseCutOff, refuseErrorPage } from './cut-off.js';
import type { Listing } from './entry.js';
import type { FormOptions, ListForm } from './form.js';
import { readIpsetMembers } from './ipset-members.js';
import { readJson } from './json.js';
import { readPlain } from './plain.js';
import { readDat, readP2p, readRegistry } from './ranges.js';
import { readTable } from './table.js';

export interface ReadListOptions extends FormOptions {
  /** Undefined for a plain list. */
  readonly form?: ListForm;
  /** The lines that were skipped above a plain list. */
  readonly titles?: readonly Line[];
}

/** Calls `add` for each entry, and returns notices. */
export function readList(source: Source, options: ReadListOptions, add: Listing['add']): string[] {
  const { form, column, isList } = options;
  let entries = 0;
  let last: SourceLocation | undefined;
  let lastText = '';
  const listing: Listing = {
    column,
    notices: [],
    add(location, text, addresses, comment) {
      entries++;
      last = location;
      lastText = text;
      add(location, text, addresses, comment);
    },
  };
  if (!form) readPlain(source, listing);
  const header = form && readForm(source, form, listing);
  const titles = form?.above.filter(({ start, text }) => start !== header?.start && isTitle(text)) ?? [];
  if (form && titles.length > 0)
    listing.notices.unshift(noticeAt(titles[0], `the text above line ${(header ?? form.first).line} is skipped`));

  if (last) checkLastEntry(last, lastText);
  // A plain list that is given as rules may have been written or edited by hand.
  const strict = isList || form !== undefined;
  if (strict && entries === 1) refuseErrorPage(form?.above.filter(({ text }) => isTitle(text)) ?? options.titles ?? []);
  const promise = brokenPromise(source, entries);
  if (promise && (strict || !source.text.endsWith('\n'))) refuseCutOff(promise.location, promise.sign);
  if (promise) listing.notices.push(noticeAt(promise.location, `this list may be cut off: ${promise.sign}`));
  return listing.notices;
}

function isTitle(text: string): boolean {
  return !isComment(text) && !isPrompt(text) && !/^sep=.$/i.test(text) && /[\p{L}\d]/u.test(text);
}

/** Returns the header of a table. */
function readForm(source: Source, form: ListForm, listing: Listing): Line | undefined {
  const { first } = form;
  if (form.name === 'table') return readTable(source, form, listing);
  if (form.name === 'json') readJson(source, first, listing);
  else if (form.name === 'ipset') readIpsetMembers(linesFrom(source, first), first, listing);
  else ({ p2p: readP2p, dat: readDat, registry: readRegistry })[form.name](linesFrom(source, first), listing);
  return undefined;
}

/** Without comments. */
export function* linesFrom(source: Source, first: Line): Generator<Line> {
  for (const line of source.lines()) if (line.start >= first.start && !isComment(line.text)) yield line;
}
