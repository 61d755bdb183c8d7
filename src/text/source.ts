import { SourceError } from '../errors.js';
import { watchHeap } from './heap.js';

const LONGEST_QUOTE = 60;
const LONGEST_RULE_TEXT = 200;

/** A place in a rule file. */
export interface SourceLocation {
  readonly source: Source;
  readonly start: number;
  readonly line: number;
}

export interface Line extends SourceLocation {
  readonly text: string;
}

export function errorAt({ source, start }: SourceLocation, reason: string): SourceError {
  return source.error(start, reason);
}

export function noticeAt({ source, line }: SourceLocation, text: string): string {
  return `${source.file}:${line}: ${text}`;
}

/** A rule file's text, with `\n` as its only line end. Readers keep offsets; only an error needs the column. */
export class Source {
  constructor(
    readonly file: string,
    readonly text: string,
    private readonly firstLine = 1,
  ) {}

  /** Where the line that holds the offset ends, before its `\n`. */
  lineEnd(offset: number): number {
    const end = this.text.indexOf('\n', offset);
    return end < 0 ? this.text.length : end;
  }

  /** Every line that is not blank, without its indentation. */
  *lines(): Generator<Line> {
    const { text } = this;
    for (let at = 0, line = this.firstLine; at < text.length; line++) {
      watchHeap();
      const end = this.lineEnd(at);
      while (text[at] === ' ' || text[at] === '\t') at++;
      if (at < end) yield { source: this, start: at, line, text: text.slice(at, end).trimEnd() };
      at = end + 1;
    }
  }

  error(offset: number, reason: string): SourceError {
    let line = this.firstLine;
    let start = 0;
    for (let end = this.lineEnd(0); end < offset; end = this.lineEnd(start)) {
      line++;
      start = end + 1;
    }
    const place = { file: this.file, line, column: offset - start + 1 };
    return new SourceError(place, reason, this.text.slice(start, this.lineEnd(start)));
  }
}

/** A user's word, for a message. */
export function quote(word: string): string {
  return `'${brief(word)}'`;
}

export function brief(word: string): string {
  return shorten(word, LONGEST_QUOTE);
}

/** A rule's text, cut to the length that `Rule.text` promises. */
export function ruleText(line: string): string {
  return shorten(line, LONGEST_RULE_TEXT);
}

function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}
