/** A line as words, for the formats that are read a line at a time. */
import { printable, type SourceError } from '../errors.js';
import { errorAt, type Line, quote, ruleText, type SourceLocation } from './source.js';

export interface Word extends SourceLocation {
  readonly text: string;
  readonly lower: string;
  readonly quoted: boolean;
}

const PLAIN = /\S+/g;
/** As a shell splits them, and a comment ends the line. An open quote matches on its own. */
const QUOTING = /#.*|(?:[^\s"'\\]|\\.?|"(?:[^"\\]|\\.)*"|'[^']*')+|["']/g;
const LONGEST_LINE = 65_536;

export class Words {
  private readonly words: Word[] = [];
  private index = 0;

  constructor(
    readonly line: Line,
    quoting = false,
  ) {
    const { source, start, text } = line;
    if (text.length > LONGEST_LINE)
      throw errorAt(line, `this line is longer than ${LONGEST_LINE} characters, which is the limit`);
    for (const { 0: raw, index } of text.matchAll(quoting ? QUOTING : PLAIN)) {
      if (quoting && raw[0] === '#') break;
      const quoted = quoting && /["'\\]/.test(raw);
      const plain = quoted ? unquote(raw) : raw;
      const word = { source, start: start + index, line: line.line, text: plain, lower: plain.toLowerCase(), quoted };
      if (quoted && /^["']$/.test(raw)) throw errorAt(word, 'this quote is not closed on its line');
      this.words.push(word);
    }
  }

  /** For display. */
  get text(): string {
    return printable(ruleText(this.line.text));
  }

  peek(ahead = 0): Word | undefined {
    return this.words[this.index + ahead];
  }

  /** Takes the next word if it is one of these, in any letter case. */
  accept(...texts: string[]): Word | undefined {
    const word = this.peek();
    if (!word || word.quoted || !texts.includes(word.lower)) return undefined;
    this.index++;
    return word;
  }

  take(expected: string): Word {
    const word = this.peek();
    if (!word) throw this.unexpected(expected);
    this.index++;
    return word;
  }

  /** Makes two words of the next one, if it is like `--dport=22`. */
  splitAtEquals(): void {
    const word = this.peek();
    const at = /^--[\w-]+=/.exec(word?.text ?? '')?.[0].length;
    if (!word || !at) return;
    const part = (from: number, to?: number): Word => {
      const text = word.text.slice(from, to);
      return { ...word, start: word.start + from, text, lower: text.toLowerCase() };
    };
    this.words.splice(this.index, 1, part(0, at - 1), part(at));
  }

  end(): void {
    if (this.peek()) throw this.unexpected('the end of the line');
  }

  unexpected(expected: string): SourceError {
    const word = this.peek();
    const { source, start, text } = this.line;
    if (!word) return source.error(start + text.length, `expected ${expected}, found the end of the line`);
    const dash = /^[\u2010-\u2015\u2212]/.test(word.text) ? '; write plain hyphens' : '';
    return errorAt(word, `expected ${expected}, found ${quote(word.text)}${dash}`);
  }
}

function unquote(raw: string): string {
  return raw.replace(
    /\\(.)|"((?:[^"\\]|\\.)*)"|'([^']*)'/g,
    (_, escaped?: string, double?: string, single?: string) =>
      escaped ?? single ?? double?.replace(/\\(.)/g, '$1') ?? '',
  );
}

export function fail(location: SourceLocation, reason: string): never {
  throw errorAt(location, reason);
}

/** A decimal number or a name, of which `text` is the lower case. */
export function numberIn(
  location: SourceLocation,
  text: string,
  noun: string,
  largest: number,
  names?: ReadonlyMap<string, number>,
): number {
  const value = /^(\d+|0x[\da-f]+)$/.test(text) ? Number(text) : names?.get(text);
  if (value === undefined)
    fail(
      location,
      `${quote(text)} is no ${noun}${names && /^[a-z]/.test(text) ? ' that is known by name; write its number' : ''}`,
    );
  if (value > largest) fail(location, `${noun} ${quote(text)} is above ${largest}`);
  if (value > 9 && /^0\d/.test(text))
    fail(location, `${noun} ${quote(text)} has a leading zero, which can mean octal; leave it out`);
  return value;
}
