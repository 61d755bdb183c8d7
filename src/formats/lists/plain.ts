/** An address, a prefix or a range on each line, as FireHOL and Spamhaus publish them. */
import { parseAddress } from '../../packet/address.js';
import { ruleText, type Source } from '../../text/source.js';
import { type Listing, readAddresses, refuseTwoAddresses } from './entry.js';

export function readPlain(source: Source, listing: Listing): void {
  for (const line of source.lines()) {
    const end = line.text.search(/[#;]/);
    if (end === 0) continue;
    const text = end < 0 ? line.text : line.text.slice(0, end).trimEnd();
    const comment = end < 0 ? '' : line.text.slice(end + 1).trim();
    if (line.text[end] === ';' && isSecondAddress(text, comment)) refuseTwoAddresses(line);
    listing.add(line, text, readAddresses(line, ruleText(text)), comment);
  }
}

/** A spreadsheet's `FIRST;LAST` would otherwise list the first address alone. */
export function isSecondAddress(first: string, afterSemicolon: string): boolean {
  const cell = afterSemicolon.split(/[;/]/, 1)[0].trim();
  return cell !== first && parseAddress(cell) !== undefined;
}
