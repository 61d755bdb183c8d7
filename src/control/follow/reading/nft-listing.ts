/** Finds the rules, chains and sets in the output of `nft --handle list ruleset`. */
import type { Line, Source } from '../../../text/source.js';

export interface Stretch extends Line {
  readonly end: number;
}

export interface ListedRule extends Stretch {
  /** If it jumps to a chain in braces, that chain's rules, which have no handles. It then ends before `jump` or `goto`. */
  readonly inline?: readonly ListedRule[];
}

export interface ListedTable {
  /** By handle. */
  readonly rules: Map<number, ListedRule>;
  /** The line with each chain's policy, or else its first. */
  readonly chains: Map<string, Line>;
  /** From each set's opening brace to its closing one. */
  readonly sets: Map<string, Stretch>;
}

const TABLE = /^table .* \{ # handle (\d+)/;
const MEMBER = /^(chain|set|map) (.*) \{ # handle \d+$/;
const HANDLE = / # handle (\d+)$/;
const INLINE = /(?:^| )(?:jump|goto) \{$/;

/** By the tables' handles. It goes by the indentation, so that a line that cannot be parsed spoils no other. */
export function splitNftListing(source: Source): Map<number, ListedTable> {
  const tables = new Map<number, ListedTable>();
  let table: ListedTable | undefined;
  let member: { readonly kind: string; readonly name: string; readonly line: Line } | undefined;
  const inlines: { readonly line: Line; readonly rules: ListedRule[] }[] = [];
  for (const line of source.lines()) {
    const { text, start } = line;
    const depth = depthOf(line);
    const opened = depth === 0 ? TABLE.exec(text) : depth === 1 ? MEMBER.exec(text) : null;
    if (opened && depth === 0) {
      table = { rules: new Map(), chains: new Map(), sets: new Map() };
      tables.set(Number(opened[1]), table);
    } else if (opened) {
      member = { kind: opened[1], name: opened[2], line };
      if (member.kind === 'chain') table?.chains.set(member.name, line);
    } else if (depth === 1 && text === '}') {
      if (member && member.kind !== 'chain')
        table?.sets.set(
          member.name,
          stretch(member.line, member.line.start + member.line.text.lastIndexOf('{'), start + 1),
        );
      member = undefined;
      inlines.length = 0;
    } else if (depth < 2 || member?.kind !== 'chain') continue;
    else if (text.startsWith('type ')) table?.chains.set(member.name, line);
    else if (INLINE.test(text)) inlines.push({ line, rules: [] });
    else {
      const handle = HANDLE.exec(text);
      const open = text[0] === '}' ? inlines.pop() : undefined;
      const own = open?.line ?? line;
      const length = open ? own.text.search(INLINE) : (handle?.index ?? text.length);
      const rule = { ...stretch(own, own.start, own.start + length), inline: open?.rules };
      if (inlines.length > 0) inlines.at(-1)?.rules.push(rule);
      else if (handle) table?.rules.set(Number(handle[1]), rule);
    }
  }
  return tables;
}

const stretch = ({ source, line }: Line, start: number, end: number): Stretch => ({
  source,
  line,
  start,
  end,
  text: source.text.slice(start, end),
});

/** The tabs before it. The rest of a statement that is broken over lines has spaces too, and gets -1. */
function depthOf({ source: { text }, start }: Line): number {
  let at = start;
  while (text[at - 1] === '\t') at--;
  return at === 0 || text[at - 1] === '\n' ? start - at : -1;
}
