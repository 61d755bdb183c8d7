/** Rates and times, as in `rate over 10/second burst 20 packets` and `timeout 1h30m`. */
import { DEFAULT_BURST, type Limit, SECONDS_IN } from '../../rules/statements.js';
import type { Lexer } from './lexer.js';
import { acceptAny, expectAny } from './opaque.js';
import { readNumber } from './scalar.js';

const BYTES_IN: Readonly<Record<string, number>> = { bytes: 1, kbytes: 2 ** 10, mbytes: 2 ** 20 };
const TIME = /^(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m(?!s))?(?:(\d+)s)?(?:(\d+)ms)?$/;
const TIME_UNITS = [SECONDS_IN.day, SECONDS_IN.hour, SECONDS_IN.minute, 1, 0.001];

/** Reads what follows `limit`. As in Linux, a bucket holds `burst` packets, or one period's bytes and `burst` more. */
export function readLimit(lexer: Lexer): Limit {
  lexer.expect('rate');
  const over = lexer.at('over');
  acceptAny(lexer, ['over', 'until']);
  const first = lexer.token;
  const count = readNumber(lexer, 'rate', 2 ** 64);
  if (count === 0) throw lexer.error(first, 'a rate must be at least 1');
  const inBytes = !lexer.accept('packets') && !lexer.at('/');
  const rate = inBytes ? count * readByteUnit(lexer, "'/', as in 10/second, or 'bytes', 'kbytes' or 'mbytes'") : count;
  lexer.expect('/');
  const seconds = SECONDS_IN[expectAny(lexer, Object.keys(SECONDS_IN)) as keyof typeof SECONDS_IN];
  let burst = 0;
  if (lexer.accept('burst')) {
    burst = readNumber(lexer, 'burst', 2 ** 32 - 1);
    if (inBytes) burst *= readByteUnit(lexer, "'bytes', 'kbytes' or 'mbytes', as in the rate");
    else lexer.expect('packets');
  }
  const capacity = inBytes ? rate + burst : burst || DEFAULT_BURST;
  return { unit: inBytes ? 'bytes' : 'packets', rate, seconds, capacity, over };
}

function readByteUnit(lexer: Lexer, expected: string): number {
  if (!Object.hasOwn(BYTES_IN, lexer.token.text)) throw lexer.unexpected(expected);
  return BYTES_IN[lexer.take().text];
}

/** In seconds. It is infinite for `never`. */
export function readTime(lexer: Lexer): number {
  const { kind, text } = lexer.token;
  const parts = (kind === 'word' || kind === 'string') && text ? TIME.exec(text.replace(/^\d+$/, '$&s')) : null;
  if (!parts && text !== 'never') throw lexer.unexpected('a time, such as 30s or 1h30m');
  lexer.take();
  return parts ? TIME_UNITS.reduce((sum, unit, index) => sum + unit * Number(parts[index + 1] ?? 0), 0) : Infinity;
}
