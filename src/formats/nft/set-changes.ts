/** The statements that change a set: `add`, `update`, `delete` and `meter`. */
import { MAX_CONDITIONS, overLimit } from '../../text/limits.js';
import type { Conditions } from './conditions.js';
import type { Lexer, Token } from './lexer.js';
import type { Subject } from './membership.js';
import { skipGroup } from './opaque.js';
import { readTime } from './rates.js';
import { atSelector } from './selectors.js';
import { type Meter, readElementStatement } from './statements.js';

export const SET_CHANGES = ['add', 'update', 'delete'] as const;

export interface SetChange {
  readonly kind: (typeof SET_CHANGES)[number];
  readonly word: Token;
  readonly subjects: readonly Subject[];
  readonly timeout?: number;
  readonly meters: readonly Meter[];
  /** Where the statement goes on in a way that the filter does not follow, as with a constant or a map's value. */
  readonly unread?: Token;
}

/** Reads `{ KEY [timeout TIME] [STATEMENT…] }`. */
export function readElement(lexer: Lexer, conditions: Conditions): Omit<SetChange, 'kind' | 'word'> {
  const open = lexer.expect('{');
  const subjects: Subject[] = [];
  const meters: Meter[] = [];
  let timeout: number | undefined;
  let whole = false;
  lexer.skipNewlines();
  while (!whole && atSelector(lexer)) {
    subjects.push(conditions.readSubject(lexer));
    whole = !lexer.accept('.');
  }
  while (whole) {
    const { token } = lexer;
    if (meters.length > MAX_CONDITIONS) throw lexer.error(token, overLimit(MAX_CONDITIONS, 'conditions in a rule'));
    if (lexer.accept('timeout')) timeout = readTime(lexer) || undefined;
    else if (lexer.accept('comment')) lexer.name("the value of 'comment'");
    else {
      const statement = readElementStatement(lexer);
      if (!statement) break;
      if (statement !== 'counts') meters.push(statement);
    }
  }
  lexer.skipNewlines();
  const unread = whole && lexer.at('}') ? undefined : lexer.token;
  while (!lexer.accept('}')) {
    if (lexer.token.kind === 'end') throw lexer.error(open, "this '{' has no closing '}'");
    if (lexer.at('{')) skipGroup(lexer);
    else lexer.take();
  }
  return { subjects, timeout, meters, unread };
}
