/** The statements of a rule that keep state: limits, meters and changes to sets. */
import { all, type Enforced, type StateUse, unenforceable, unknown } from '../../rules/chains.js';
import { DEFAULT_SET_SIZE, type Limit } from '../../rules/statements.js';
import { errorAt, quote } from '../../text/source.js';
import { once } from '../once.js';
import { enforceChange } from './dynamic-sets.js';
import type { Token } from './lexer.js';
import type { SetChange } from './set-changes.js';
import type { Table } from './table.js';

export const keepsState = ({ text }: Token): string => `'${text}', which keeps state between packets`;

export const setName = ({ source, start, end }: Token): string => source.text.slice(start, end).replace(/^@|"/g, '');

function changing(word: Token, shared: string | undefined, enforce: () => Enforced): StateUse {
  return { location: word, shared, changes: true, doubt: unknown(keepsState(word), word), enforced: once(enforce) };
}

/** The compiler gives it a name. */
export function ownLimit(word: Token, limit: Limit): StateUse {
  return changing(word, undefined, () => ({ condition: all(), statement: { kind: 'limit', name: '', limit } }));
}

export function namedLimit(word: Token, table: Table, name: string, place: Token): StateUse {
  return changing(word, table.stateName('limit', name), () => {
    const found = table.limits.get(name);
    if (!found) throw errorAt(place, `there is no limit ${quote(name)} in this table`);
    if (table.mapsToLimits) return unenforceable('a named limit in a table that also picks limits by a map', word);
    return { condition: all(), statement: { kind: 'limit', ...found } };
  });
}

/** `admits` tells whether the rule may let a packet through. It is asked once the rule has been read. */
export function setChange(change: SetChange, table: Table, name: Token, admits: () => boolean): StateUse {
  const { word } = change;
  const written = setName(name);
  table.noteChange(written, change);
  return changing(word, table.stateName('set', written), () => {
    const set = table.set(written, name);
    const { listed } = set;
    if (!listed && !set.changes.some((each) => each.word.text === 'meter'))
      throw errorAt(name, `there is no set ${quote(written)} in this table`);
    const enforced = enforceChange(change, set, listed);
    const { statement } = enforced;
    // The filter's sets have more room than they ask for, so they cannot count out who is let in.
    const rations = (statement?.kind === 'add' || statement?.kind === 'update') && !statement.limit && admits();
    if (!rations || statement.set.size >= DEFAULT_SET_SIZE) return enforced;
    return unenforceable(`a rule that admits packets until the set ${quote(written)} has reached its size`, word);
  });
}
