import { encodeMatches } from './encode.js';
import { soleRange } from './listed.js';
import type { Rule } from './model.js';

/**
 * For each old rule, the index of the same rule among the new ones, or -1. A rule is the same if it matches the same
 * packets in the same terms and has the same verdict, wherever it stands and whatever its comment. Twins pair up in order.
 */
export function mapRules(old: readonly Rule[], next: readonly Rule[]): Int32Array {
  const mapping = new Int32Array(old.length).fill(-1);
  // After an edit, all but one of the rules are the very same objects.
  let [start, oldEnd, nextEnd] = [0, old.length, next.length];
  for (; start < oldEnd && old[start] === next[start]; start++) mapping[start] = start;
  while (start < oldEnd && start < nextEnd && old[oldEnd - 1] === next[nextEnd - 1]) mapping[--oldEnd] = --nextEnd;
  if (start === oldEnd || start === nextEnd) return mapping;

  const first = new Map<string | number, number>();
  const twin = new Int32Array(next.length);
  for (let index = nextEnd - 1; index >= start; index--) {
    const key = meaning(next[index]);
    twin[index] = first.get(key) ?? -1;
    first.set(key, index);
  }
  for (let index = start; index < oldEnd; index++) {
    const key = meaning(old[index]);
    mapping[index] = first.get(key) ?? -1;
    if (mapping[index] >= 0) first.set(key, twin[mapping[index]]);
  }
  return mapping;
}

function meaning(rule: Rule): string | number {
  const { verdict, matches, statements, continues } = rule;
  const range = verdict === 'drop' ? soleRange(rule) : undefined;
  // The lines of a block list are many, and a small integer is the quickest key.
  if (range && matches[0].families[0] === 'ipv4')
    return range[0] === range[1] ? Number(range[0]) | 0 : `${range[0]}-${range[1]}`;
  return verdict + JSON.stringify(encodeMatches(matches)) + (statements ? JSON.stringify([statements, continues]) : '');
}
