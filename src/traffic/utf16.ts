import { TextDecoder } from 'node:util';
import type { Utf16 } from '../text/encoding.js';
import { type Parser, Window } from './window.js';

/** Puts a parser of UTF-8 text behind UTF-16, which is what Windows PowerShell's `>` writes. */
export class Utf16Parser implements Parser {
  readonly #decoder: TextDecoder;
  readonly #inner: Parser;
  readonly #utf8 = new Window();

  constructor(encoding: Utf16, inner: Parser) {
    this.#decoder = new TextDecoder(encoding);
    this.#inner = inner;
  }

  parse(window: Window): void {
    const text = this.#decoder.decode(window.data.subarray(window.start, window.end), { stream: true });
    window.start = window.end;
    this.#utf8.feed(Buffer.from(text), this.#inner);
  }

  finish(): void {
    this.#utf8.feed(Buffer.from(this.#decoder.decode()), this.#inner);
    this.#inner.finish(this.#utf8);
  }
}
