/** Stepping over what the filter does not look at. It must end at the right token, so it follows nft's grammar. */
import type { Lexer } from './lexer.js';

const CLOSERS: Readonly<Record<string, string>> = { '{': '}', '(': ')' };
export const BITWISE = new Set('& | ^ << >> and or xor lshift rshift'.split(' '));
const BINARY = new Set([...BITWISE, '-', '/']);
/** No value is called this, so a missing one is noticed. */
const NO_VALUE = new Set(
  'accept drop reject jump goto return continue counter log comment notrack queue masquerade'.split(' '),
);

/** Steps over `{ … }` or `( … )`. */
export function skipGroup(lexer: Lexer): void {
  const open = lexer.token;
  if (!lexer.at('(')) lexer.expect('{');
  else lexer.take();
  const closer = CLOSERS[open.text];
  for (let depth = 1; depth > 0; lexer.take()) {
    if (lexer.token.kind === 'end') throw lexer.error(open, `this '${open.text}' has no closing '${closer}'`);
    depth += Number(lexer.at(open.text)) - Number(lexer.at(closer));
  }
}

/** A value, a range, a prefix, a set, or several joined by operators. */
export function skipValue(lexer: Lexer): void {
  do {
    lexer.accept('-');
    if (lexer.at('{') || lexer.at('(')) skipGroup(lexer);
    else if (!lexer.accept('*')) skipConstant(lexer);
  } while (acceptAny(lexer, BINARY));
}

/** One word or string. */
export function skipConstant(lexer: Lexer): void {
  if (lexer.token.kind === 'word' && NO_VALUE.has(lexer.token.text)) throw lexer.unexpected('a value');
  lexer.name('a value');
}

/** Takes one of these words, or fails. */
export function expectAny(lexer: Lexer, words: readonly string[]): string {
  const { text } = lexer.token;
  if (!acceptAny(lexer, words)) throw lexer.unexpected(words.map((word) => `'${word}'`).join(' or '));
  return text;
}

/** Takes one or more of these words, with commas between them. */
export function readWords(lexer: Lexer, words: readonly string[]): string[] {
  const found: string[] = [];
  do found.push(expectAny(lexer, words));
  while (lexer.accept(','));
  return found;
}

export function acceptAny(lexer: Lexer, words: ReadonlySet<string> | readonly string[]): boolean {
  const { kind, text } = lexer.token;
  const found = kind !== 'string' && ('has' in words ? words.has(text) : words.includes(text));
  if (found) lexer.take();
  return found;
}

/** Up to the end of the statement, or to one of these words. */
export function skipUntil(lexer: Lexer, ...words: string[]): void {
  while (!lexer.atStatementEnd() && !words.some((word) => lexer.at(word))) {
    if (lexer.at('{')) skipGroup(lexer);
    else lexer.take();
  }
}
