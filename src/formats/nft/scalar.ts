import { parseIpv4, parseIpv6 } from '../../packet/address.js';
import type { Names } from '../../packet/names.js';
import { largestValue } from '../../packet/ranges.js';
import { MAX_NESTING, overLimit } from '../../text/limits.js';
import { brief, quote } from '../../text/source.js';
import type { Lexer, Token } from './lexer.js';

/** What a field's values look like. */
export interface ValueType {
  /** What messages call a value. */
  readonly noun: string;
  readonly bits: number;
  readonly names?: Names;
  /** Addresses have a notation of their own, in place of numbers and names. */
  readonly parse?: (text: string) => bigint | undefined;
  /** Set if nft would look a host name up. */
  readonly hosts?: boolean;
  /** Set for an IPv4 address under a mask. Elsewhere a decimal number is more likely a mistyped address. */
  readonly masked?: boolean;
}

const LONGEST_NUMBER = 1000;
const NUMBER = /^(?:0x[\da-f]+|\d+)$/;

/** From the loosest binding to the tightest. */
const BITWISE: readonly (readonly [symbol: string, word: string, apply: (a: bigint, b: bigint) => bigint])[] = [
  ['|', 'or', (a, b) => a | b],
  ['^', 'xor', (a, b) => a ^ b],
  ['&', 'and', (a, b) => a & b],
];

/** Reads one value, or several joined by bitwise operators. */
export function readScalar(lexer: Lexer, type: ValueType, depth = 0, level = 0): bigint {
  if (level === BITWISE.length || type.parse) return readPrimary(lexer, type, depth);
  const [symbol, word, apply] = BITWISE[level];
  let value = readScalar(lexer, type, depth, level + 1);
  while (lexer.accept(symbol) || lexer.accept(word)) value = apply(value, readScalar(lexer, type, depth, level + 1));
  return value;
}

/** Reads one value, or an expression in parentheses. */
export function readPrimary(lexer: Lexer, type: ValueType, depth = 0): bigint {
  if (lexer.at('(')) {
    if (depth === MAX_NESTING) throw lexer.error(lexer.token, overLimit(MAX_NESTING, 'levels of nesting'));
    lexer.take();
    const value = readScalar(lexer, type, depth + 1);
    lexer.expect(')');
    return value;
  }
  const bracketed = type.hosts && type.bits === 128 && lexer.accept('[');
  const { token } = lexer;
  if (token.kind !== 'word' && token.kind !== 'string') throw lexer.unexpected(withArticle(type.noun));
  const value = type.parse && !isAddressNumber(token, type) ? type.parse(token.text) : numberOrName(lexer, token, type);
  if (value === undefined) throw lexer.error(token, notAValue(lexer.written(token), token.text, type));
  lexer.take();
  if (bracketed) lexer.expect(']');
  return value;
}

/** Reads a plain number that is at most `largest`. */
export function readNumber(lexer: Lexer, noun: string, largest: number): number {
  if (!isNumber(lexer.token)) throw lexer.unexpected(withArticle(noun));
  const value = Number(checkedNumber(lexer, lexer.token, noun, BigInt(largest)));
  lexer.take();
  return value;
}

export function isNumber(token: Token): boolean {
  return NUMBER.test(token.text);
}

function isAddressNumber(token: Token, { bits, masked }: ValueType): boolean {
  return bits === 32 && isNumber(token) && (masked || token.text.startsWith('0x'));
}

function numberOrName(lexer: Lexer, token: Token, { noun, bits, names }: ValueType): bigint | undefined {
  const value = isNumber(token) ? checkedNumber(lexer, token, noun, largestValue(bits)) : names?.get(token.text);
  return value === undefined ? undefined : BigInt(value);
}

function checkedNumber(lexer: Lexer, token: Token, noun: string, largest: bigint): bigint {
  // Parsing a long number takes quadratic time, and no field is that wide.
  const value = token.text.length > LONGEST_NUMBER ? largest + 1n : BigInt(token.text);
  if (value > largest) throw lexer.error(token, `${noun} ${brief(token.text)} is above ${largest}`);
  // nft reads 010 as 8, which few who write it intend. Below 10 the two readings agree.
  if (value > 9 && /^0\d/.test(token.text)) {
    throw lexer.error(token, `${noun} ${brief(token.text)} has a leading zero, which can mean octal; leave it out`);
  }
  return value;
}

function notAValue(written: string, text: string, type: ValueType): string {
  const wrong = `${quote(written)} is not ${withArticle(type.noun)}`;
  if (!type.parse) {
    if (/^\d+:\d+$/.test(text)) return `${wrong}; a range is written with a hyphen`;
    return type.names && /^[a-z]/.test(text) ? `${wrong} that is known by name; write its number` : wrong;
  }
  if (!type.hosts) return wrong;
  if (parseIpv4(text) !== undefined) return `${wrong}; use 'ip' for IPv4`;
  if (parseIpv6(text) !== undefined) return `${wrong}; use 'ip6' for IPv6`;
  if (/^[\d.]+$/.test(text) && /(^|\.)0\d/.test(text)) return `${wrong}; a leading zero can mean octal`;
  return wrong;
}

function withArticle(noun: string): string {
  return `${/^(?!UDP)[aeiou]/i.test(noun) ? 'an' : 'a'} ${noun}`;
}
