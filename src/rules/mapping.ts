import { encodeMatches } from './encode.js';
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

  const waiting = new Map<string, number[]>();
  for (let index = nextEnd - 1; index >= start; index--) {
    const key = meaning(next[index]);
    const twins = waiting.get(key);
    if (twins) twins.push(index);
    else waiting.set(key, [index]);
  }
  for (let index = start; index < oldEnd; index++) mapping[index] = waiting.get(meaning(old[index]))?.pop() ?? -1;
  return mapping;
}

function meaning({ verdict, matches, statements, continues }: Rule): string {
  return verdict + JSON.stringify(encodeMatches(matches)) + (statements ? JSON.stringify([statements, continues]) : '');
}
