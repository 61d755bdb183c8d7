import { quote, type Source, type SourceLocation } from '../../text/source.js';
import { checkComment } from './comments.js';

export interface Token extends SourceLocation {
  readonly kind: 'word' | 'string' | 'symbol' | 'newline' | 'end';
  /** A word in lower case, or a string without its quotes. */
  readonly text: string;
  readonly end: number;
}

/** A hyphen belongs to a name (`echo-request`), but after a number or an address it makes a range. */
const WORD = /[a-z_$@](?![\da-f]{0,3}:)[\w.:-]*|[\w.:]+/iy;
/** A colon belongs to an IPv6 address, but in a map it ends the key, with or without blanks. */
const MAP_COLON = /(?<!:):(?:accept|drop|jump|goto|return|continue)?$/;
const SYMBOL = /[!=<>]=|<<|>>|[{}()[\],;/&|^!=<>+*-]/y;
const STRING = /"[^"\n]*"/y;
const CONTINUATION = /\\[ \t]*(?:\n|$)/y;

/** The tokens of a file, or of a stretch of one. */
export class Scanner {
  readonly #source: Source;
  #at: number;
  #line: number;

  constructor(
    { source, start, line }: SourceLocation,
    private readonly end = source.text.length,
  ) {
    this.#source = source;
    this.#at = start;
    this.#line = line;
  }

  next(): Token {
    this.#skipBlanks();
    const source = this.#source;
    const { text } = source;
    const start = this.#at;
    const line = this.#line;
    if (start >= this.end) return { kind: 'end', text: '', source, start, end: start, line };
    if (text[start] === '\n') {
      this.#line++;
      return { kind: 'newline', text: '\n', source, start, end: ++this.#at, line };
    }
    if (text[start] === ',') return { kind: 'symbol', text: ',', source, start, end: ++this.#at, line };
    const kind = this.#over(WORD) ? 'word' : this.#over(SYMBOL) ? 'symbol' : this.#over(STRING) ? 'string' : undefined;
    if (kind === undefined) throw source.error(start, strayCharacter(text, start));
    let content = kind === 'string' ? text.slice(start + 1, this.#at - 1) : text.slice(start, this.#at).toLowerCase();
    if (kind === 'word' && content.includes(':')) {
      content = content.slice(0, Math.max(1, MAP_COLON.exec(content)?.index ?? content.length));
      this.#at = start + content.length;
    }
    return { kind, text: content, source, start, end: this.#at, line };
  }

  #skipBlanks(): void {
    for (;;) {
      const character = this.#source.text[this.#at];
      if (character === ' ' || character === '\t') this.#at++;
      else if (character === '#') {
        checkComment(this.#source, this.#at);
        this.#at = this.#source.lineEnd(this.#at);
      } else if (character === '\\' && this.#over(CONTINUATION)) this.#line++;
      else return;
    }
  }

  #over(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    if (!pattern.test(this.#source.text)) return false;
    this.#at = pattern.lastIndex;
    return true;
  }
}

function strayCharacter(text: string, offset: number): string {
  const [character] = text.slice(offset, offset + 2);
  if (character === '"') return 'this string has no closing quote on its line';
  if (character === '\x1b') return 'this is a terminal colour code; save the file without colours';
  const code = character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0');
  const stray = `unexpected character ${quote(character)} (U+${code})`;
  if (/['‘’“”„]/.test(character)) return `${stray}; strings take straight double quotes`;
  return /[\u2010-\u2015\u2212]/.test(character) ? `${stray}; write a plain hyphen` : stray;
}
