/** Named sets and maps. */
import { ADDRESS_BITS, type IpFamily } from '../../packet/address.js';
import type { RangeSet } from '../../packet/ranges.js';
import { errorAt, quote, type SourceLocation } from '../../text/source.js';
import { readBlock } from './blocks.js';
import { type CellType, Elements } from './elements.js';
import { TYPES } from './fields.js';
import type { Lexer, Token } from './lexer.js';
import { expectAny, readWords, skipConstant } from './opaque.js';
import { readTime } from './rates.js';
import { readNumber } from './scalar.js';
import { atSelector, readSelector } from './selectors.js';
import type { SetChange } from './set-changes.js';
import { type Meter, readElementStatement } from './statements.js';

const SET_TYPES: Readonly<Record<string, CellType>> = { ...TYPES, ifname: 'name', iface_index: 'name' };
const FLAGS = ['constant', 'interval', 'timeout', 'dynamic'];

export class NamedSet {
  #elements: Elements | undefined;
  /** The statements, such as `limit`, that every element gets. */
  readonly meters: Meter[] = [];
  /** The statements of rules that change it. */
  readonly changes: SetChange[] = [];
  size: number | undefined;
  /** In seconds, for an element that has none of its own. */
  timeout: number | undefined;
  /** Whether the kernel adds elements as it runs, and whether it takes them away. */
  grows = false;
  shrinks = false;

  constructor(
    readonly name: string,
    readonly table = '',
  ) {}

  /** Undefined until its type has been read. */
  get listed(): Elements | undefined {
    return this.#elements;
  }

  elements(lexer: Lexer, user: Token): Elements {
    if (!this.#elements) throw lexer.error(user, `the set ${quote(this.name)} needs its 'type' first`);
    this.#elements.limit ??= this.meters[0]?.word;
    return this.#elements;
  }

  /** Adds addresses from another file. */
  fill(addressesOf: (family: IpFamily) => RangeSet, table: SourceLocation): void {
    const elements = this.#elements;
    const [type, ...others] = elements?.types ?? [];
    if (!elements || typeof type !== 'object' || !type.hosts || others.length > 0 || elements.mapsTo)
      throw errorAt(table, `${quote(this.name)} in this table is no set of addresses, so --set cannot fill it`);
    for (const range of addressesOf(type.bits === ADDRESS_BITS.ipv4 ? 'ipv4' : 'ipv6')) elements.columns[0].push(range);
  }

  flush(): void {
    this.#elements &&= new Elements(this.#elements.types, this.#elements.mapsTo);
  }

  /** Reads `{ type …; elements = { … } }`. */
  read(lexer: Lexer, keyword: Token): void {
    readBlock(lexer, keyword, () => {
      const word = lexer.token;
      if (lexer.accept('type') || lexer.accept('typeof')) {
        const declared = readType(lexer, word.text === 'typeof');
        this.#elements ??= declared;
      } else if (lexer.accept('elements')) {
        lexer.expect('=');
        // One level down, since a variable that is an empty set is allowed here.
        this.elements(lexer, word).readSet(lexer, 1);
      } else {
        do this.#readSetting(lexer);
        while (!lexer.atStatementEnd());
      }
    });
  }

  #readSetting(lexer: Lexer): void {
    if (lexer.accept('flags')) {
      if (readWords(lexer, FLAGS).some((flag) => flag === 'timeout' || flag === 'dynamic')) this.grows = true;
    } else if (lexer.accept('timeout')) {
      this.grows = this.shrinks = true;
      this.timeout = readTime(lexer) || undefined;
    } else if (lexer.accept('size')) this.size = readNumber(lexer, 'size', 2 ** 32);
    else if (lexer.accept('gc-interval')) skipConstant(lexer);
    else if (lexer.accept('policy')) expectAny(lexer, ['performance', 'memory']);
    else if (!lexer.accept('auto-merge')) {
      const statement = readElementStatement(lexer);
      if (!statement) throw lexer.unexpected("'type', 'flags' or 'elements'");
      if (statement !== 'counts') this.meters.push(statement);
    }
  }
}

function readType(lexer: Lexer, byField: boolean): Elements {
  const types: CellType[] = [];
  do {
    if (byField) types.push(readSelector(lexer).field.type);
    else {
      const { text } = lexer.name("a type, such as 'ipv4_addr'");
      types.push(Object.hasOwn(SET_TYPES, text) ? SET_TYPES[text] : 'opaque');
    }
  } while (lexer.accept('.'));
  if (!lexer.accept(':')) return new Elements(types);
  const mapsTo = lexer.at('verdict') ? 'verdict' : 'data';
  // What a map gives is never looked at, so its type does not matter.
  lexer.accept('interval');
  do {
    if (byField && atSelector(lexer)) readSelector(lexer);
    else if (lexer.name('the type of what the map gives').text === 'ct') lexer.name("the rest of 'ct'");
  } while (lexer.accept('.'));
  return new Elements(types, mapsTo);
}
