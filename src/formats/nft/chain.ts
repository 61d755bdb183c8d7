/** A chain's statements, whether they stand in braces or as bare lines. */
import { HOOKS, type Hook } from '../../rules/chains.js';
import { MAX_NESTING, MAX_RULES, overLimit } from '../../text/limits.js';
import { readBlock } from './blocks.js';
import { Elements, isRange } from './elements.js';
import type { Lexer, Token } from './lexer.js';
import { readRule } from './rule.js';
import { readNumber } from './scalar.js';
import type { ChainDraft, Draft, Table } from './table.js';

const PRIORITIES: ReadonlyMap<string, number> = new Map(
  Object.entries({ raw: -300, mangle: -150, dstnat: -100, filter: 0, security: 50, srcnat: 100 }),
);

export function readChainStatement(lexer: Lexer, table: Table, chain: ChainDraft, depth = 0): void {
  const first = lexer.token;
  if (lexer.accept('policy')) {
    const { text } = lexer.token;
    if (text !== 'accept' && text !== 'drop') throw lexer.unexpected("'accept' or 'drop'");
    // A chain that is declared again may get a new policy, as in nft. Two in a row are a mistake.
    if (chain.policy?.location.source === first.source && chain.policy.location.start >= chain.location.start) {
      throw lexer.error(first, "a second 'policy'; a chain has only one");
    }
    lexer.take();
    chain.policy = { verdict: text, location: first };
  } else if (lexer.accept('type')) {
    chain.hook = readHook(lexer);
    if (lexer.at('policy')) readChainStatement(lexer, table, chain);
  } else if (lexer.accept('flags')) lexer.expect('offload');
  else chain.drafts.push(...readCountedRule(lexer, table, depth));
}

export function readCountedRule(lexer: Lexer, table: Table, depth = 0): Draft[] {
  if (++lexer.variables.rules > MAX_RULES) throw lexer.error(lexer.token, overLimit(MAX_RULES, 'rules'));
  return readRule(lexer, table, (keyword: Token) => {
    if (depth === MAX_NESTING) throw lexer.error(keyword, overLimit(MAX_NESTING, 'levels of nesting'));
    const chain = table.declareChain(undefined, keyword);
    readBlock(lexer, keyword, () => chain.drafts.push(...readCountedRule(lexer, table, depth + 1)));
    return chain;
  });
}

/** Reads `TYPE hook HOOK [device NAME] priority PRIORITY`. */
function readHook(lexer: Lexer): Hook {
  const nat = lexer.accept('nat');
  if (!nat && !lexer.accept('filter') && !lexer.accept('route')) throw lexer.unexpected("'filter', 'nat' or 'route'");
  lexer.expect('hook');
  const name = HOOKS.find((hook) => lexer.at(hook));
  if (!name) throw lexer.unexpected(`a hook (${HOOKS.join(', ')})`);
  lexer.take();
  const devices = readDevices(lexer);
  lexer.expect('priority');
  return { name, nat, devices, priority: readPriority(lexer) };
}

function readDevices(lexer: Lexer): string[] | undefined {
  if (lexer.accept('devices')) lexer.expect('=');
  else if (!lexer.accept('device')) return undefined;
  const devices = new Elements(['name']);
  const [cells] = (lexer.at('{') ? devices.readSet(lexer) : devices.readOne(lexer)).columns;
  if (devices.catchAll) cells.push('*');
  return cells.flatMap((cell) => (typeof cell === 'string' ? cell : isRange(cell) ? [] : cell.text));
}

function readPriority(lexer: Lexer): number {
  const base = PRIORITIES.get(lexer.token.text);
  if (base !== undefined) {
    lexer.take();
    if (!lexer.at('+') && !lexer.at('-')) return base;
  }
  const sign = lexer.accept('-') ? -1 : 1;
  lexer.accept('+');
  return (base ?? 0) + sign * readNumber(lexer, 'priority', 2 ** 31);
}
