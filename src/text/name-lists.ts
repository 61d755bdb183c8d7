/** Finding a name that the user gave, and listing the names that there are. */
import { brief } from './source.js';

const MOST_NAMES = 40;

export function listNames(names: readonly string[]): string {
  const distinct = [...new Set(names)].map(brief);
  const more = distinct.length > MOST_NAMES ? ` and ${distinct.length - MOST_NAMES} more` : '';
  return distinct.slice(0, MOST_NAMES).join(', ') + more;
}

/** As written, or else in any letter case. */
export function named<Item>(items: readonly Item[], wanted: string, namesOf: (item: Item) => string[]): Item[] {
  const exact = items.filter((item) => namesOf(item).includes(wanted));
  if (exact.length > 0) return exact;
  return items.filter((item) => namesOf(item).some((name) => name.toLowerCase() === wanted.toLowerCase()));
}
