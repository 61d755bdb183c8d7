/**
 * Walks JSON values that follow one another, as in JSON lines. Unlike `JSON.parse`, it knows each value's line, and it
 * builds no tree, which for a large list would take many times the file's size.
 */
import { watchHeap } from '../../text/heap.js';
import { MAX_NESTING, overLimit } from '../../text/limits.js';
import type { Line, Source, SourceLocation } from '../../text/source.js';
import { refuseCutOff } from './cut-off.js';

const LITERAL = /-?\d+(\.\d+)?([eE][-+]?\d+)?|true|false|null/y;
const STRING_END = /["\\\n]/g;

export class JsonScanner {
  private readonly text: string;
  private at: number;
  private line: number;
  private depth = 0;

  constructor(
    private readonly source: Source,
    first: Line,
  ) {
    this.text = source.text;
    this.at = first.start;
    this.line = first.line;
  }

  /** The next character that is not blank, or '' at the end. Comment lines may stand between whole values. */
  peek(): string {
    for (; this.at < this.text.length; this.at++) {
      const next = this.text[this.at];
      if (next === '\n') this.line++;
      else if (next === '#' && this.depth === 0) this.at = this.source.lineEnd(this.at) - 1;
      else if (next !== ' ' && next !== '\t') return next;
    }
    return '';
  }

  /** Of the value that `peek` has found. */
  get location(): SourceLocation {
    return { source: this.source, start: this.at, line: this.line };
  }

  /** Steps into the object or array that `peek` has found, and returns whether it has a member. */
  enter(close: '}' | ']'): boolean {
    if (++this.depth > MAX_NESTING) throw this.source.error(this.at, overLimit(MAX_NESTING, 'levels of nesting'));
    this.at++;
    return !this.leave(close);
  }

  /** After a member: whether another follows. */
  more(close: '}' | ']'): boolean {
    watchHeap();
    if (this.leave(close)) return false;
    if (this.peek() !== ',') this.unexpected(`',' or '${close}'`);
    this.at++;
    return true;
  }

  key(): string {
    if (this.peek() !== '"') this.unexpected('a key in double quotes');
    const key = this.string();
    if (this.peek() !== ':') this.unexpected("':'");
    this.at++;
    return key;
  }

  /** A string's text, or a number or truth value as it is written. Null is ''. */
  scalar(): string {
    if (this.peek() === '"') return this.string();
    LITERAL.lastIndex = this.at;
    const literal = LITERAL.exec(this.text)?.[0] ?? this.unexpected('a value');
    this.at += literal.length;
    return literal === 'null' ? '' : literal;
  }

  private leave(close: string): boolean {
    if (this.peek() !== close) return false;
    this.at++;
    this.depth--;
    return true;
  }

  private string(): string {
    const { text, at } = this;
    let escaped = false;
    for (STRING_END.lastIndex = at + 1; STRING_END.test(text); STRING_END.lastIndex++) {
      const end = STRING_END.lastIndex;
      if (text[end - 1] === '\n') break;
      if (text[end - 1] === '"') {
        const value = escaped ? this.unescape(text.slice(at, end)) : text.slice(at + 1, end - 1);
        this.at = end;
        return value;
      }
      escaped = true;
    }
    return this.unexpected('a string that is closed on its line');
  }

  private unescape(quoted: string): string {
    try {
      return JSON.parse(quoted);
    } catch {
      return this.unexpected('a string with valid escapes');
    }
  }

  private unexpected(expected: string): never {
    if (/^("[^"\n]*|[-\w.]*)\s*$/.test(this.text.slice(this.at)))
      refuseCutOff(this.location, 'the JSON ends before it is complete');
    throw this.source.error(this.at, `this is not valid JSON: expected ${expected}`);
  }
}
