/** Fields that are sets of flags: `tcp flags` and `ct state`. */

import type { Range, RangeSet } from '../../packet/ranges.js';
import { normaliseRanges, rangesInclude, rangesWhere } from '../../packet/ranges.js';
import { errorAt } from '../../text/source.js';
import { compare, isOrder, type Operator } from './comparison.js';
import { type Elements, isRange, readRangeFrom } from './elements.js';
import type { Lexer, Token } from './lexer.js';
import { isNumber, readScalar, type ValueType } from './scalar.js';

const BITS = 8;
const ALL = 0xffn;

function comparing(mask: bigint, operator: Operator, ...operand: Range[]): RangeSet {
  const values = compare(operator, operand, BITS);
  return rangesWhere(BITS, (flags) => rangesInclude(values, BigInt(flags) & mask));
}

/** The values for which a comparison with a set holds. `several` says that a packet can have more than one flag. */
export function flagsInSet(
  { columns }: Elements,
  open: Token,
  mask: bigint | undefined,
  several: boolean,
  operator?: Operator,
): RangeSet {
  const values = columns[0].filter(isRange);
  if (mask === undefined && !operator && several && values.length === 1 && values[0][0] === values[0][1]) {
    const remedy = "drop the braces to ask for any of the flags, or write '==' to ask for exactly these";
    throw errorAt(open, `versions of nft disagree on a set of one flag value; ${remedy}`);
  }
  return comparing(mask ?? ALL, operator ?? '==', ...normaliseRanges(values));
}

/**
 * Reads a comparison, and gives the values for which it holds. With neither an operator nor a mask, nft asks whether any
 * of the flags is set. Every other form compares.
 */
export function readFlags(lexer: Lexer, type: ValueType, mask: bigint | undefined, operator?: Operator): RangeSet {
  const readList = (): bigint => {
    let flags = readScalar(lexer, type);
    while (lexer.accept(',')) flags |= readScalar(lexer, type);
    return flags;
  };
  if (mask === undefined && !operator && (lexer.accept('!') || lexer.accept('not')))
    return comparing(readList(), '==', [0n, 0n]);
  const plain = mask === undefined && operator === undefined;
  const first = lexer.token;
  const value = readList();
  if (lexer.at('-') && !isOrder(operator)) {
    return comparing(mask ?? ALL, operator ?? '==', readRangeFrom(lexer, type, value, first));
  }
  if (mask === undefined && lexer.accept('/')) {
    // nft takes a lone number here for a prefix length.
    if (isNumber(lexer.token)) throw lexer.unexpected("flag names after '/', as in 'syn / syn,ack'");
    return comparing(readList(), operator ?? '==', [value, value]);
  }
  return plain ? comparing(value, '!=', [0n, 0n]) : comparing(mask ?? ALL, operator ?? '==', [value, value]);
}
