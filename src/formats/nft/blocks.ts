import { printable } from '../../errors.js';
import type { Lexer, Token } from './lexer.js';

/** Reads `{ … }`, which belongs to `keyword`. */
export function readBlock(lexer: Lexer, keyword: Token, readStatement: () => void): void {
  lexer.expect('{');
  readStatements(lexer, () => (lexer.accept('comment') ? readText(lexer, 'a comment') : readStatement()));
  if (!lexer.accept('}')) throw lexer.error(keyword, `this '${keyword.text}' has no closing '}'`);
}

/** Reads up to a `}` or the end of the file. */
export function readStatements(lexer: Lexer, readStatement: () => void): void {
  while (lexer.token.kind !== 'end' && !lexer.at('}')) {
    if (lexer.atStatementEnd()) {
      lexer.take();
    } else {
      readStatement();
      if (!lexer.atStatementEnd()) throw lexer.unexpected("';' or the end of the line");
    }
  }
}

export function readText(lexer: Lexer, what: string): string {
  const token = lexer.name(`${what} in double quotes`);
  return printable(token.kind === 'string' ? token.text : lexer.written(token));
}
