/** Finds the chains and rules in the output of `iptables-save`. */
import type { Line, Source } from '../../../text/source.js';

export interface SavedChain {
  readonly declaration: Line;
  /** `ACCEPT` or `DROP`, or `-` if it is not built in. */
  readonly policy: string;
  readonly rules: Line[];
}

/** By table, then by chain. */
export type Saved = ReadonlyMap<string, ReadonlyMap<string, SavedChain>>;

const QUOTED_OPTION = / --[\w-]+ "/;
const isOpen = (text: string): boolean => text.replace(/\\./gs, '').split('"').length % 2 === 0;

export function splitIptablesListing(source: Source): Saved {
  const tables = new Map<string, Map<string, SavedChain>>();
  let chains = new Map<string, SavedChain>();
  const lines = source.lines();
  for (let line of lines) {
    // A comment may have line ends in it.
    while (line.text[0] === '-' && QUOTED_OPTION.test(line.text) && isOpen(line.text)) {
      const { value: next, done } = lines.next();
      if (done) break;
      line = { ...line, text: source.text.slice(line.start, next.start + next.text.length).replaceAll('\n', ' ') };
    }
    const [first, second] = line.text.split(' ', 2);
    if (first[0] === '*') {
      chains = new Map();
      tables.set(first.slice(1), chains);
    } else if (first[0] === ':') chains.set(first.slice(1), { declaration: line, policy: second, rules: [] });
    else if (first === '-A') chains.get(second)?.rules.push(line);
  }
  return tables;
}

export const savedRules = (saved: Saved): Line[] =>
  [...saved.values()].flatMap((chains) => [...chains.values()].flatMap(({ rules }) => rules));
