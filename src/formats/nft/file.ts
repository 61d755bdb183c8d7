/** A whole file: tables, nft's commands, or the statements of one chain as bare lines. */

import type { Family } from '../../packet/packet.js';
import { FAMILIES } from '../../packet/packet.js';
import { IP } from '../../packet/protocols.js';
import type { Firewall } from '../../rules/chains.js';
import { errorAt, noticeAt, quote, type Source, type SourceLocation } from '../../text/source.js';
import type { GivenSets } from '../given-sets.js';
import { Namespace } from '../namespace.js';
import { readBlock, readStatements } from './blocks.js';
import { readChainStatement, readCountedRule } from './chain.js';
import type { Includes } from './includes.js';
import { Lexer, type Token, Variables } from './lexer.js';
import { acceptAny, expectAny, readWords, skipGroup, skipUntil } from './opaque.js';
import { readLimit } from './rates.js';
import { bareChain, Table } from './table.js';

/** Those with no families see frames on a path of their own. */
const TABLE_FAMILIES: ReadonlyMap<string, readonly Family[]> = new Map([
  ['inet', IP],
  ['ip', ['ipv4']],
  ['ip6', ['ipv6']],
  ['netdev', FAMILIES],
  ['arp', []],
  ['bridge', []],
]);
const ADDING = ['add', 'create', 'insert'];
const REMOVING = ['flush', 'delete', 'destroy'];
/** Things that a table may hold, and that decide nothing by themselves. */
const OBJECTS = ['counter', 'quota', 'ct', 'flowtable', 'secmark', 'synproxy', 'tunnel'];
/** Statements that may change a packet or its tracking. A mark or a priority is nothing that the filter relies on. */
const CHANGING = /\b(notrack|queue|xt target|include)\b|\w(?<!mark|nftrace|priority)[ \t]+set\b/i;

/** Undefined for a file that says nothing at all. Without `includes`, no other file is read. */
export function parseNft(
  source: Source,
  { includes, sets }: { readonly includes?: Includes; readonly sets?: GivenSets },
): Firewall | undefined {
  return new FileReader(includes).read(source, sets);
}

class FileReader {
  private readonly variables = new Variables();
  private tables = new Namespace<Table>();
  private bare: ReturnType<typeof bareChain> | undefined;
  private readonly notices: string[] = [];
  private readonly changingBridges = new Set<SourceLocation>();

  constructor(private readonly includes: Includes | undefined) {}

  read(source: Source, sets?: GivenSets): Firewall | undefined {
    this.readFile(source, (lexer) => this.readTop(lexer));
    const tables = this.bare ? [this.bare.table] : this.tables.values();
    if (tables.length === 0) return undefined;
    if (sets) for (const table of tables) fillSets(table, sets);
    const chains = tables.flatMap((table) => {
      const why = table.dormant
        ? 'it is dormant'
        : table.families.length === 0 && 'the filter takes inet, ip, ip6 and netdev';
      if (why) this.notices.push(noticeAt(table.location, `the table ${quote(table.name)} is left out: ${why}`));
      return why ? [] : table.finish();
    });
    if (chains.length === 0)
      throw errorAt(
        tables[0].location,
        'no table has a chain that is active and of the family inet, ip, ip6 or netdev',
      );
    const bridgeChanges = tables.find(({ location }) => this.changingBridges.has(location))?.location;
    const includes = [...(this.includes?.paths ?? [])];
    return { file: source.file, chains, notices: this.notices, includes, ...(bridgeChanges && { bridgeChanges }) };
  }

  private readFile(source: Source, readOwn: (lexer: Lexer) => void): void {
    const lexer = new Lexer(source, this.variables);
    readStatements(lexer, () => this.readStatement(lexer, readOwn));
    if (lexer.at('}')) throw lexer.error(lexer.token, "this '}' closes nothing");
  }

  private readBody(lexer: Lexer, keyword: Token, readOwn: (lexer: Lexer) => void): void {
    if (lexer.at('{')) readBlock(lexer, keyword, () => this.readStatement(lexer, readOwn));
  }

  /** What may stand at any level. */
  private readStatement(lexer: Lexer, readOwn: (lexer: Lexer) => void): void {
    const word = lexer.token;
    if (acceptAny(lexer, ['define', 'redefine'])) lexer.define(lexer.written(lexer.name("the variable's name")));
    else if (lexer.accept('undefine')) this.variables.delete(lexer.written(lexer.name("the variable's name")));
    else if (lexer.accept('include')) {
      if (lexer.token.kind !== 'string') throw lexer.unexpected('a path in double quotes');
      if (!this.includes) throw lexer.error(word, "'include' works only in rules that are loaded from a file");
      this.includes.each(lexer.take(), (source) => this.readFile(source, readOwn));
    } else readOwn(lexer);
  }

  private readTop(lexer: Lexer): void {
    const word = lexer.token;
    if (acceptAny(lexer, [...ADDING, ...REMOVING]) || lexer.at('table')) {
      if (this.bare && lexer.at('ruleset'))
        throw lexer.error(word, "'flush' would discard the rules above it; put it first");
      if (this.bare) throw lexer.error(word, `'${word.text}' cannot follow bare rule lines; move them into a chain`);
      if (REMOVING.includes(word.text)) this.readRemoval(lexer, word);
      else this.readAddition(lexer, word);
    } else if (lexer.accept('list')) skipUntil(lexer);
    else if (['chain', 'set', 'map'].some((each) => lexer.at(each))) {
      throw lexer.error(word, `a '${word.text}' belongs inside 'table inet NAME { … }'`);
    } else if (!this.bare && this.tables.values().length > 0) {
      throw lexer.error(word, `unexpected ${quote(lexer.written(word))} after the table; a rule belongs in a chain`);
    } else {
      this.bare ??= bareChain(lexer.source, IP);
      readChainStatement(lexer, this.bare.table, this.bare.chain);
    }
  }

  private readAddition(lexer: Lexer, command: Token): void {
    const kind = lexer.name("'table', 'chain', 'rule', 'set' or 'element'");
    if (OBJECTS.includes(kind.text)) {
      skipUntil(lexer);
      return;
    }
    if (!['table', 'chain', 'rule', 'set', 'map', 'element', 'limit'].includes(kind.text)) {
      throw lexer.error(kind, `'${command.text}' takes 'table', 'chain', 'rule', 'set', 'map' or 'element'`);
    }
    const table = this.readTableName(lexer, kind, kind.text === 'table');
    if (table.families.length === 0) this.skipUnread(lexer, table, kind.text === 'table');
    else if (kind.text === 'table') {
      this.readBody(lexer, kind, (inner) => this.readInTable(inner, table));
    } else if (kind.text === 'element')
      table.set(lexer.joined("the set's name"), kind).elements(lexer, kind).readSet(lexer, 1);
    else if (kind.text === 'limit') readNamedLimit(lexer, table, kind);
    else if (kind.text === 'rule') {
      const { drafts } = table.chain(lexer.joined("the chain's name"), kind);
      drafts.splice(command.text === 'insert' ? 0 : drafts.length, 0, ...readCountedRule(lexer, table));
    } else this.readMember(lexer, table, kind);
  }

  /** Steps over a statement for a table of the family arp or bridge. */
  private skipUnread(lexer: Lexer, table: Table, isBody: boolean): void {
    const { source, start } = lexer.token;
    if (!isBody) skipUntil(lexer);
    else if (lexer.at('{')) skipGroup(lexer);
    const text = source.text.slice(start, lexer.taken).replace(/"[^"\n]*"|#.*/g, '');
    if (table.name.startsWith('bridge/') && CHANGING.test(text)) this.changingBridges.add(table.location);
  }

  private readRemoval(lexer: Lexer, command: Token): void {
    const kind = lexer.name("'ruleset', 'table', 'chain' or 'set'");
    if (kind.text === 'ruleset' && command.text === 'flush') {
      const family = lexer.atStatementEnd() ? '' : `${lexer.take().text}/`;
      const kept = this.tables.values().filter(({ name }) => !name.startsWith(family));
      this.tables = new Namespace();
      for (const table of kept) this.tables.set(table.name, table);
      return;
    }
    const flush = command.text === 'flush';
    if (kind.text !== 'table' && !(flush && ['chain', 'set', 'map'].includes(kind.text))) {
      throw lexer.error(
        kind,
        `${quote(`${command.text} ${kind.text}`)} needs a running firewall; save its rules with 'nft list ruleset'`,
      );
    }
    // It may be there from an earlier load, so naming it declares it.
    const table = this.readTableName(lexer, kind, true);
    if (kind.text === 'chain') table.declareChain(lexer.joined("the chain's name"), kind).drafts.length = 0;
    else if (kind.text !== 'table') table.sets.get(lexer.joined("the set's name"))?.flush();
    else if (flush) for (const chain of table.chains.values()) chain.drafts.length = 0;
    else this.tables.delete(table.name);
  }

  /** A table that names no family is `ip`, not `inet`. */
  private readTableName(lexer: Lexer, user: Token, declares: boolean): Table {
    const family = lexer.token.kind === 'word' && TABLE_FAMILIES.has(lexer.token.text) ? lexer.take().text : 'ip';
    const name = `${family}/${lexer.joined("the table's name")}`;
    const table = declares ? this.tables.asWritten(name) : this.tables.get(name);
    if (table) return table;
    if (declares) return this.tables.set(name, new Table(name, TABLE_FAMILIES.get(family) ?? [], user));
    throw lexer.error(user, `the table ${quote(name.replace('/', ' '))} is not declared above`);
  }

  private readInTable(lexer: Lexer, table: Table): void {
    if (['chain', 'set', 'map'].some((each) => lexer.at(each))) this.readMember(lexer, table, lexer.take());
    else if (lexer.at('limit')) readNamedLimit(lexer, table, lexer.take());
    else if (OBJECTS.some((each) => lexer.at(each))) skipObject(lexer, table);
    else if (lexer.accept('flags'))
      table.dormant = readWords(lexer, ['dormant', 'owner', 'persist']).includes('dormant');
    else throw lexer.unexpected("'chain', 'set' or 'map'");
  }

  private readMember(lexer: Lexer, table: Table, kind: Token): void {
    const location = lexer.token;
    const name = lexer.joined(`the ${kind.text}'s name`);
    if (kind.text !== 'chain') {
      table.declareSet(name).read(lexer, kind);
      return;
    }
    const chain = table.declareChain(name, location);
    chain.location = location;
    this.readBody(lexer, kind, (inner) => readChainStatement(inner, table, chain));
  }
}

function fillSets(table: Table, given: GivenSets): void {
  for (const name of given.names) table.sets.get(name)?.fill((family) => given.addresses(name, family), table.location);
}

/** `NAME { rate … }`, where a command may leave out the braces. Declaring it again changes nothing, as in Linux. */
function readNamedLimit(lexer: Lexer, table: Table, keyword: Token): void {
  const name = lexer.joined('the name of the limit');
  const read = (): void => {
    const limit = readLimit(lexer);
    if (!table.limits.asWritten(name)) table.limits.set(name, { name: `${table.name}/${name}`, limit });
  };
  if (lexer.at('rate')) read();
  else if (lexer.at('{')) readBlock(lexer, keyword, read);
  else throw lexer.error(keyword, "expected 'limit NAME { … }'; a rule belongs in a chain");
}

/** It insists on `KIND NAME { … }`, since a rule that has strayed out of its chain may start with the same word. */
function skipObject(lexer: Lexer, table: Table): void {
  const kind = lexer.take();
  const isHelper = kind.text === 'ct' && expectAny(lexer, ['helper', 'timeout', 'expectation', 'count']) === 'helper';
  const name = lexer.joined(`the name of the ${kind.text}`);
  if (!lexer.at('{')) throw lexer.error(kind, `expected '${kind.text} NAME { … }'; a rule belongs in a chain`);
  const { source, start } = lexer.token;
  skipGroup(lexer);
  if (isHelper) table.helpers.set(name, /^\{\s*type\s+"([^"]*)"/.exec(source.text.slice(start, lexer.taken))?.[1]);
}
