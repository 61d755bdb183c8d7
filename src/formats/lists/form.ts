/** Tells the forms of address lists apart, by the first line that lists something. */
import { isPrompt } from '../../text/pasted.js';
import type { Line, Source } from '../../text/source.js';
import { BLOCK_LIST_LINE } from '../signatures.js';
import { cellsOf, DELIMITERS, isComment, type Layout, rowAt, startsWithEmptyCell } from './cells.js';
import { holdsAddress } from './entry.js';
import { isSecondAddress } from './plain.js';

type Shape = { readonly name: 'json' | 'ipset' | 'p2p' | 'dat' | 'registry' } | ({ readonly name: 'table' } & Layout);

/** Any form but the plain one. `above` holds the comments, titles and header before `first`. */
export type ListForm = Shape & { readonly first: Line; readonly above: readonly Line[] };

export interface FormOptions {
  readonly column?: string;
  /** Set if the file is known to be a list. In a rule file, `ADDRESS;TEXT` is an address and a comment. */
  readonly isList?: boolean;
}

const IPV4 = String.raw`\d{1,3}\.\d{1,3}\.\d{1,3}\.\d{1,3}`;
/** What follows the last colon of a line in the P2P form. */
export const P2P_RANGE = new RegExp(String.raw`^\s*(${IPV4})\s*-\s*(${IPV4})$`);
export const DAT_LINE = new RegExp(String.raw`^(${IPV4})\s*[-,]\s*(${IPV4})\s*(?:,\s*(?:(\d+)\s*(?:,|$))?(.*))?$`);
export const REGISTRY_VERSION = /^2(?:\.\d)?\|\w+\|\d+\|(\d+)\|/;
const REGISTRY_LINE = /^\w+\|(\w\w|\*)?\|(asn|ipv[46])\|/i;
const IPSET_START = /^(create\s+\S+|type:)\s+(hash|bitmap|list):/i;
const JSON_START = /^(\{\s*($|["}])|\[\s*($|["{[\]]))/;
/** The addresses that follow one of these belong to a rule. */
const NFT_SYNTAX = /\{|\\$|\bip6?\s+[sd]addr\b|\b([sd]nat|dup|fwd|tproxy)\s+(ip6?\s+)?to\s/i;
const ADDRESS_LIKE = /\d\.\d+\.\d+\.|[\da-f]::/i;

const LONGEST_PREAMBLE = 100;
const KEPT_COMMENTS = 1000;
const ENOUGH_TO_TELL = 4096;

/** Undefined for a plain list, and for what is no list. Only lines before the offset `end` can start one. */
export function findListForm(source: Source, end: number, options: FormOptions): ListForm | undefined {
  const above: Line[] = [];
  let titles = 0;
  for (const line of source.lines()) {
    if (line.start >= end) break;
    const head = { ...line, text: line.text.slice(0, ENOUGH_TO_TELL) };
    const { text } = head;
    if (!isComment(text) && !isPrompt(text)) {
      if (isPlain(text, options)) return undefined;
      const shape = shapeOf(head, options);
      if (shape) {
        const first = earlierStart(shape, line, above) ?? line;
        return { ...shape, first, above: above.filter(({ start }) => start < first.start) };
      }
      // A mistyped entry is not skipped as a title.
      if (ADDRESS_LIKE.test(text) || NFT_SYNTAX.test(text) || ++titles > LONGEST_PREAMBLE) return undefined;
    }
    if (above.length < KEPT_COMMENTS || !isComment(text)) above.push(head);
  }
  return undefined;
}

function earlierStart(shape: Shape, { text }: Line, above: readonly Line[]): Line | undefined {
  if (shape.name === 'table') return above.find((line) => startsWithEmptyCell(line, shape));
  // A listed ipset starts with its name, on the line above its type.
  return shape.name === 'ipset' && /^type/i.test(text) ? above.at(-1) : undefined;
}

function isPlain(text: string, { column, isList }: FormOptions): boolean {
  if (!BLOCK_LIST_LINE.test(text) || /^[^\s#;]+\s+[\da-f]+\s*([#;]|$)/i.test(text)) return false;
  const [, first, gap, rest] = /^([^\s#;]+)(\s*);(.*)/.exec(text) ?? [];
  if (first === undefined) return true;
  return !isSecondAddress(first, rest) && (gap !== '' || (!isList && column === undefined));
}

function shapeOf(line: Line, { column }: FormOptions): Shape | undefined {
  const { text } = line;
  if (JSON_START.test(text)) return { name: 'json' };
  if (IPSET_START.test(text)) return { name: 'ipset' };
  if (REGISTRY_VERSION.test(text) || REGISTRY_LINE.test(text)) return { name: 'registry' };
  if (isDat(text)) return { name: 'dat' };
  const colon = text.lastIndexOf(':');
  if (colon >= 0 && P2P_RANGE.test(text.slice(colon + 1)) && !NFT_SYNTAX.test(text)) return { name: 'p2p' };
  for (const delimiter of DELIMITERS) {
    const { cells } = rowAt(line, delimiter) ?? {
      cells: cellsOf({ ...line, text: text.replaceAll('"', ' ') }, delimiter),
    };
    const addressIndex = cells?.findIndex(holdsAddress) ?? -1;
    if (!cells || addressIndex < 0 || NFT_SYNTAX.test(cells.slice(0, addressIndex).join(' '))) continue;
    // Otherwise any sentence with an address in it would be a row.
    if (delimiter !== ' ' || addressIndex === 0 || column !== undefined)
      return { name: 'table', delimiter, addressIndex };
  }
  return undefined;
}

/** `START,END,NUMBER` alone could be any CSV file. */
function isDat(text: string): boolean {
  return DAT_LINE.exec(text)?.[3] !== undefined && /^[\d.]+(\s*-|\s+,)|^[^,]*,[^,]*,\s*0\d\d\b/.test(text);
}
