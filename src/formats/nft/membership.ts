/** The condition that some fields have the values of some elements. */

import { FAMILIES } from '../../packet/packet.js';
import { largestValue, normaliseRanges } from '../../packet/ranges.js';
import { all, any, type Condition, not, packet, unknown } from '../../rules/chains.js';
import { Conjunction } from '../../rules/conjunction.js';
import { reserveHeap, watchHeap } from '../../text/heap.js';
import { errorAt } from '../../text/source.js';
import { hostName } from '../addresses.js';
import { pack, unpack } from './bits.js';
import { compare, type Operator } from './comparison.js';
import { type Cell, type Elements, isRange } from './elements.js';
import { manyGaps } from './fields.js';
import type { Token } from './lexer.js';
import type { Selector } from './selectors.js';

/** What sorting and merging a value takes, at most. Below `MANY_VALUES`, the margin of `watchHeap` covers it. */
const BYTES_TO_MERGE = 150;
const MANY_VALUES = 10_000;

/** A selector, perhaps under a mask. */
export interface Subject extends Selector {
  readonly mask?: bigint;
}

export function membership(subjects: readonly Subject[], elements: Elements, operator: Operator): Condition {
  const { catchAll } = elements;
  const listed = keyMembership(subjects, elements, operator);
  // Linux lets '*' match even where the lookup is negated, which no one would rely on.
  if (operator !== '==') return catchAll ? unknown("'*' in a set under '!='", catchAll.token) : listed;
  return unlessLimited(catchAll ? presence(subjects) : listed, elements);
}

export function unlessLimited(found: Condition, { limit }: Elements): Condition {
  return limit ? all(found, unknown(`a set with '${limit.text}', which keeps state between packets`, limit)) : found;
}

/** The condition that a packet has all of these fields. Where it lacks one, nft ends the rule. */
export function presence(subjects: readonly Subject[]): Condition {
  const conjunction = new Conjunction(FAMILIES);
  for (const subject of subjects) {
    const { field, token, alwaysThere } = subject;
    if (alwaysThere || field.type === 'name') continue;
    conjunction.add(
      field.type === 'opaque' ? doubt(subject) : field.holds([[0n, largestValue(field.type.bits)]], token),
    );
  }
  return conjunction.condition;
}

/** It looks at the keys alone, without `*`. `rows` picks some of them. */
export function keyMembership(
  subjects: readonly Subject[],
  elements: Elements,
  operator: Operator,
  rows?: readonly number[],
): Condition {
  checkTypes(subjects, elements);
  const values = (rows?.length ?? elements.count) * subjects.length;
  if (values < MANY_VALUES) watchHeap(values);
  else reserveHeap(values * BYTES_TO_MERGE);
  const columns = elements.columns.map((column) => rows?.map((row) => column[row]) ?? column);
  const [subject] = subjects;
  const { field, mask } = subject;
  if (subjects.length === 1 && typeof field.type === 'object' && columns[0].every(isRange)) {
    const compared = compare(operator, normaliseRanges(columns[0]), field.type.bits);
    if (mask === undefined) return field.holds(compared, subject.token);
    if (field.underMask) return field.underMask(compared, mask, subject.token);
  }
  const [first] = columns[0];
  const ordered = operator !== '==' && operator !== '!=';
  if (ordered)
    return typeof subject.field.type === 'object' && isRange(first)
      ? hasAny(subject, compare(operator, [first], subject.field.type.bits))
      : doubt(subject);
  const found = subjects.length === 1 ? hasAny(subject, columns[0]) : combinations(subjects, columns);
  if (operator === '==') return found;
  // A packet that lacks one of the fields matches neither way.
  return all(not(found), presence(subjects));
}

export function checkTypes(subjects: readonly Subject[], { types }: Elements): void {
  const fits = ({ field }: Subject, index: number): boolean => {
    const [own, other] = [field.type, types[index]];
    if (own === 'opaque' || other === 'opaque') return true;
    return typeof own === 'object' && typeof other === 'object' ? own.bits === other.bits : own === other;
  };
  if (subjects.length === types.length && subjects.every(fits)) return;
  throw errorAt(subjects[0].token, `the set's type is not that of '${subjects.map(({ name }) => name).join(' . ')}'`);
}

function doubt({ field, name, token }: Subject): Condition {
  return unknown((field.type === 'opaque' && field.what) || `'${name}'`, token);
}

/** Elements that differ only in the column with the most values become one match. */
function combinations(subjects: readonly Subject[], columns: readonly (readonly Cell[])[]): Condition {
  const names = columns.map((column) =>
    column.map((cell) => (typeof cell === 'string' || isRange(cell) ? String(cell) : '?')),
  );
  const distinct = names.map((column) => new Set(column).size);
  const widest = distinct.indexOf(Math.max(...distinct));
  const groups = new Map<string, number[]>();
  for (let row = 0; row < columns[0].length; row++) {
    const name = names.map((column, index) => (index === widest ? '' : column[row])).join('\n');
    if (!groups.get(name)?.push(row)) groups.set(name, [row]);
  }
  return any(
    [...groups.values()].map((rows) => {
      watchHeap(rows.length);
      const conjunction = new Conjunction(FAMILIES);
      subjects.forEach((subject, index) => {
        conjunction.add(
          hasAny(
            subject,
            (index === widest ? rows : rows.slice(0, 1)).map((row) => columns[index][row]),
          ),
        );
      });
      return conjunction.condition;
    }),
  );
}

function hasAny(subject: Subject, cells: readonly Cell[]): Condition {
  const { field, token, mask } = subject;
  if (cells.length === 0) return packet();
  if (field.type === 'opaque') return doubt(subject);
  const vague = cells.find((cell): cell is Token => typeof cell !== 'string' && !isRange(cell));
  const parts = vague
    ? [typeof field.type === 'object' && field.type.hosts ? hostName(vague.text, vague) : doubt(subject)]
    : [];
  if (field.type === 'name') {
    const names = cells.filter((cell) => typeof cell === 'string');
    return any(names.length > 0 ? [{ kind: field.direction, names, location: token }, ...parts] : parts);
  }
  const values = normaliseRanges(cells.filter(isRange));
  if (mask === undefined) return any([field.holds(values, token), ...parts]);
  if (field.underMask) return any([field.underMask(values, mask, token), ...parts]);
  const unmasked = unpack(pack(values, mask), mask, field.type.bits);
  return any([unmasked ? field.holds(unmasked, token) : manyGaps(token), ...parts]);
}
