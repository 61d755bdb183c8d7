import type { SourceError } from '../../errors.js';
import { watchHeap } from '../../text/heap.js';
import { MAX_NESTING, MAX_VALUES, overLimit } from '../../text/limits.js';
import { errorAt, quote, type Source } from '../../text/source.js';
import { Namespace } from '../namespace.js';
import { Scanner, type Token } from './scanner.js';

export type { Token };

/** A variable's value is read again wherever it is used, since only there is its type known. */
interface Definition {
  readonly first: Token;
  readonly end: number;
  /** The variables in it, as they were when it was defined. */
  readonly uses: Namespace<Definition>;
  readonly depth: number;
}

/** Shared by a file and those that it includes. */
export class Variables extends Namespace<Definition> {
  /** Characters read again so far. */
  repeated = 0;
  /** Values and ranges read so far. */
  cells = 0;
  rules = 0;
}

const MAX_REPEATED = 20 * MAX_VALUES;
/** What starting on a value costs, in characters. */
const OVERHEAD = 32;

/** Hands out one token at a time, with variables replaced, so a set of a million addresses is never held as tokens. */
export class Lexer {
  /** The next token, not yet taken. */
  token: Token;
  /** Where in this file the last token taken ends. For one from a variable, that is where the variable does. */
  taken = 0;
  readonly #scanner: Scanner;
  readonly #open: { readonly scanner: Scanner; readonly uses: Namespace<Definition> }[] = [];
  #end = 0;

  /** With a `stretch`, it reads only that part of the source. */
  constructor(
    readonly source: Source,
    readonly variables = new Variables(),
    stretch?: Pick<Token, 'start' | 'end' | 'line'>,
  ) {
    this.#scanner = new Scanner({ start: 0, line: 1, ...stretch, source }, stretch?.end);
    this.token = this.#scan();
  }

  take(): Token {
    watchHeap();
    const { token } = this;
    this.taken = this.#end;
    this.token = this.#scan();
    return token;
  }

  /** Reads `= VALUE`, and notes where the value stands. */
  define(name: string): void {
    if (!this.at('=') || this.#open.length > 0) throw this.unexpected("'='");
    const first = this.#scanner.next();
    const uses = new Namespace<Definition>();
    let [token, braces, depth, end] = [first, 0, 0, first.start];
    const ends = ({ kind, text }: Token): boolean => kind === 'newline' || (kind === 'symbol' && /[;}]/.test(text));
    for (; token.kind !== 'end' && (braces > 0 || !ends(token)); token = this.#scanner.next()) {
      if (token.kind === 'symbol') braces += Number(token.text === '{') - Number(token.text === '}');
      if (isVariable(token)) {
        const used = this.#lookUp(token, this.variables);
        uses.set(this.written(token).slice(1), used);
        depth = Math.max(depth, used.depth + 1);
      }
      end = token.end;
    }
    if (token === first) throw this.error(first, `expected the value of ${quote(name)}`);
    if (braces > 0) throw this.error(first, "this set has no closing '}'");
    if (depth > MAX_NESTING) throw this.error(first, overLimit(MAX_NESTING, 'levels of nesting'));
    this.variables.set(name, { first, end, uses, depth });
    this.token = token;
    this.#end = token.end;
  }

  /** Whether the next token is this keyword or symbol. */
  at(text: string): boolean {
    return this.token.text === text && this.token.kind !== 'string';
  }

  accept(text: string): boolean {
    if (!this.at(text)) return false;
    this.take();
    return true;
  }

  expect(text: string): Token {
    if (!this.at(text)) throw this.unexpected(`'${text}'`);
    return this.take();
  }

  /** Takes a word or a string. */
  name(expected: string): Token {
    if (this.token.kind !== 'word' && this.token.kind !== 'string') throw this.unexpected(expected);
    return this.take();
  }

  skipNewlines(): void {
    while (this.token.kind === 'newline') this.take();
  }

  atStatementEnd(): boolean {
    return this.token.kind === 'newline' || this.token.kind === 'end' || this.at(';') || this.at('}');
  }

  countValues(token: Token, count: number): void {
    this.variables.cells += count;
    if (this.variables.cells > MAX_VALUES) throw this.error(token, overLimit(MAX_VALUES, 'values'));
  }

  /** Takes a string, or tokens with no blank between them, as in `eth*` or `6in4-wan`. The letter case stays. */
  joined(expected: string): string {
    if (!this.at('*') && this.token.kind !== 'word') return this.name(expected).text;
    const first = this.take();
    let { end } = first;
    const adjoins = ({ source, start, kind, text }: Token): boolean =>
      source === first.source &&
      start === end &&
      (kind === 'word' ? text !== ':' : kind === 'symbol' && /^[-/*]$/.test(text));
    while (adjoins(this.token)) end = this.take().end;
    return first.source.text.slice(first.start, end);
  }

  /** The token as the user typed it. */
  written({ source, start, end }: Token): string {
    return source.text.slice(start, end);
  }

  error(token: Token, reason: string): SourceError {
    return errorAt(token, reason);
  }

  unexpected(expected: string): SourceError {
    const { token } = this;
    if (token.kind === 'end') return this.source.error(this.taken, `expected ${expected}, found the end of the file`);
    const found = token.kind === 'newline' ? 'the end of the line' : quote(this.written(token));
    return this.error(token, `expected ${expected}, found ${found}`);
  }

  #scan(): Token {
    for (;;) {
      const inner = this.#open.at(-1);
      const token = (inner?.scanner ?? this.#scanner).next();
      if (!inner) this.#end = token.end;
      if (inner && token.kind === 'end') this.#open.pop();
      else if (!isVariable(token)) return token;
      else {
        const { first, end, uses } = this.#lookUp(token, inner?.uses ?? this.variables);
        this.variables.repeated += end - first.start + OVERHEAD;
        if (this.variables.repeated > MAX_REPEATED) {
          throw this.error(token, `the variables expand to ${overLimit(MAX_REPEATED, 'characters')}`);
        }
        this.#open.push({ scanner: new Scanner(first, end), uses });
      }
    }
  }

  #lookUp(token: Token, among: Namespace<Definition>): Definition {
    const definition = among.get(this.written(token).slice(1));
    if (definition) return definition;
    throw this.error(token, `the variable ${quote(this.written(token))} is not defined above`);
  }
}

function isVariable({ kind, text }: Token): boolean {
  return kind === 'word' && text[0] === '$';
}
