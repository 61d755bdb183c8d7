import type { RangeSet } from '../../packet/ranges.js';
import { complementRanges, largestValue } from '../../packet/ranges.js';
import type { Lexer } from './lexer.js';

export type Operator = '==' | '!=' | '<' | '>' | '<=' | '>=';

const OPERATORS: ReadonlyMap<string, Operator> = new Map([
  ...(['==', '!=', '<', '>', '<=', '>='] as const).map((symbol) => [symbol, symbol] as const),
  ['eq', '=='],
  ['ne', '!='],
  ['lt', '<'],
  ['gt', '>'],
  ['le', '<='],
  ['ge', '>='],
]);

export function readOperator(lexer: Lexer): Operator | undefined {
  const operator = lexer.token.kind === 'string' ? undefined : OPERATORS.get(lexer.token.text);
  if (operator) lexer.take();
  return operator;
}

/** The values that stand in this relation to the operand, which for an order is a single value. */
export function compare(operator: Operator, operand: RangeSet, bits: number): RangeSet {
  if (operator === '==') return operand;
  if (operator === '!=') return complementRanges(operand, bits);
  const [[value]] = operand;
  const low = operator === '>' ? value + 1n : operator === '>=' ? value : 0n;
  const high = operator === '<' ? value - 1n : operator === '<=' ? value : largestValue(bits);
  return low <= high ? [[low, high]] : [];
}

export function isOrder(operator: Operator | undefined): boolean {
  return operator !== undefined && operator !== '==' && operator !== '!=';
}
