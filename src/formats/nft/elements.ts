/** Values as they are written: alone, joined by `.`, in sets, and as the keys of verdict maps. */
import { prefixRange } from '../../packet/address.js';
import type { Range } from '../../packet/ranges.js';
import { MAX_NESTING, overLimit } from '../../text/limits.js';
import { quote } from '../../text/source.js';
import { HOST_NAME, netmaskLength } from '../addresses.js';
import type { Lexer, Token } from './lexer.js';
import { acceptAny, skipValue } from './opaque.js';
import { readTime } from './rates.js';
import { readNumber, readScalar, type ValueType } from './scalar.js';
import { type Meter, readElementStatement } from './statements.js';

/** `name` is an interface's, and `opaque` anything that the filter does not look at. */
export type CellType = ValueType | 'name' | 'opaque';
/** A range, an interface's name, or the token of a value that means nothing to us, such as a host name. */
export type Cell = Range | string | Token;

export interface Verdict {
  readonly token: Token;
  /** The chain of a `jump` or a `goto`. */
  readonly target?: string;
}

const VERDICTS = ['accept', 'drop', 'continue', 'return', 'jump', 'goto'];

export const isRange = (cell: Cell): cell is Range => Array.isArray(cell);

export class Elements {
  /** For each type, a cell of each element. */
  readonly columns: Cell[][];
  readonly verdicts: Verdict[] = [];
  /** Whether any element has a timeout. */
  expires = false;
  /** By row: the seconds that an element has left, where it says so. */
  readonly lifetimes = new Map<number, number>();
  /** The statements that single elements carry. */
  readonly meters: Meter[] = [];
  /** A statement, such as `limit`, that can end the rule although the element was found. */
  limit: Token | undefined;
  /** The element `*`, which is found when no other is. It has no row. */
  catchAll: { readonly token: Token; readonly verdict?: Verdict } | undefined;

  constructor(
    readonly types: readonly CellType[],
    readonly mapsTo?: 'verdict' | 'data',
  ) {
    this.columns = types.map(() => []);
  }

  get count(): number {
    return this.columns[0].length;
  }

  /** Reads `{ … }`. A set inside a set adds its elements. */
  readSet(lexer: Lexer, depth = 0): this {
    if (depth === MAX_NESTING) throw lexer.error(lexer.token, overLimit(MAX_NESTING, 'levels of nesting'));
    const open = lexer.expect('{');
    lexer.skipNewlines();
    if (lexer.at('}') && depth === 0) throw lexer.error(open, 'this set is empty');
    while (!lexer.accept('}')) {
      if (lexer.at('{')) this.readSet(lexer, depth + 1);
      else this.readMember(lexer);
      lexer.skipNewlines();
      if (lexer.accept(',')) lexer.skipNewlines();
      else if (lexer.token.kind === 'end') throw lexer.error(open, "this set has no closing '}'");
      else if (!lexer.at('}')) throw lexer.unexpected(`',' or the '}' of the set that opens on line ${open.line}`);
    }
    return this;
  }

  readOne(lexer: Lexer): this {
    lexer.countValues(lexer.token, this.types.length);
    for (let column = 0; column < this.types.length; column++) {
      if (column > 0) lexer.expect('.');
      this.columns[column].push(readCell(lexer, this.types[column]));
    }
    return this;
  }

  private readMember(lexer: Lexer): void {
    const star = lexer.at('*') ? lexer.take() : undefined;
    if (star && this.catchAll) throw lexer.error(star, "a second '*'; a set has only one");
    if (!star) this.readOne(lexer);
    while (lexer.token.kind === 'word' && this.readOption(lexer, !!star));
    const verdict = this.readData(lexer);
    if (star) this.catchAll = { token: star, verdict };
    else if (verdict) this.verdicts.push(verdict);
  }

  private readOption(lexer: Lexer, isCatchAll: boolean): boolean {
    const word = lexer.token;
    if (lexer.accept('comment')) {
      lexer.name("the value of 'comment'");
      return true;
    }
    if (acceptAny(lexer, ['timeout', 'expires'])) {
      this.expires = true;
      const [row, seconds] = [this.count - 1, readTime(lexer)];
      // To Linux, a time of 0 is none at all.
      if (seconds > 0 && !isCatchAll && (word.text === 'expires' || !this.lifetimes.has(row)))
        this.lifetimes.set(row, seconds);
      return true;
    }
    const statement = readElementStatement(lexer);
    if (typeof statement === 'object') {
      this.limit ??= word;
      this.meters.push(statement);
    }
    return statement !== undefined;
  }

  private readData(lexer: Lexer): Verdict | undefined {
    if (!this.mapsTo) return undefined;
    lexer.expect(':');
    if (this.mapsTo === 'verdict') return readVerdict(lexer);
    do skipValue(lexer);
    while (lexer.accept('.'));
    return undefined;
  }
}

export function atVerdict(lexer: Lexer): boolean {
  return lexer.token.kind === 'word' && VERDICTS.includes(lexer.token.text);
}

export function readVerdict(lexer: Lexer): Verdict {
  if (!atVerdict(lexer)) throw lexer.unexpected(`a verdict (${VERDICTS.join(', ')})`);
  const token = lexer.take();
  const named = (token.text === 'jump' || token.text === 'goto') && !lexer.at('{');
  return named ? { token, target: lexer.joined("a chain's name") } : { token };
}

function readCell(lexer: Lexer, type: CellType): Cell {
  const { token } = lexer;
  if (type === 'name')
    return /^\d+$/.test(token.text) && token.kind === 'word' ? nameOrIndex(lexer) : lexer.joined('an interface');
  if (type === 'opaque' || (type.hosts && /[a-z]\w*\.?$/i.test(token.text) && HOST_NAME.test(token.text))) {
    skipValue(lexer);
    return token;
  }
  const value = readScalar(lexer, type);
  if (!lexer.accept('/')) return readRangeFrom(lexer, type, value, token);
  const mask = lexer.token;
  const dotted = type.parse?.(mask.text);
  if (dotted === undefined) return prefixRange(value, readNumber(lexer, 'prefix length', type.bits), type.bits);
  const length = netmaskLength(dotted, type.bits, (reason) => {
    throw lexer.error(mask, reason);
  });
  lexer.take();
  return prefixRange(value, length, type.bits);
}

function nameOrIndex(lexer: Lexer): Cell {
  const { token } = lexer;
  const name = lexer.joined('an interface');
  return name === token.text ? token : name;
}

/** Reads the `-HIGH` that may follow a value, which started at `first`. */
export function readRangeFrom(lexer: Lexer, type: ValueType, low: bigint, first: Token): Range {
  if (!lexer.accept('-')) return [low, low];
  const last = lexer.written(lexer.token);
  const high = readScalar(lexer, type);
  if (low <= high) return [low, high];
  throw lexer.error(first, `the range ${quote(`${lexer.written(first)}-${last}`)} runs backwards`);
}
