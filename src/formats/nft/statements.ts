/** The statements that neither compare nor decide. Each reader starts after its first word. */
import type { Logging } from '../../rules/model.js';
import type { Limit } from '../../rules/statements.js';
import { readText } from './blocks.js';
import type { Lexer, Token } from './lexer.js';
import { acceptAny, expectAny, readWords, skipConstant, skipValue } from './opaque.js';
import { readLimit } from './rates.js';
import { readNumber } from './scalar.js';

const LOG_LEVELS = ['emerg', 'alert', 'crit', 'err', 'warn', 'notice', 'info', 'debug', 'audit'];

/** The controller prints JSON lines, so the options about the kernel's log are `unheeded`. */
export function readLogging(lexer: Lexer): { log: Logging; unheeded: boolean } {
  const log: { prefix?: string; level?: string } = {};
  for (let unheeded = false; ; ) {
    if (lexer.accept('prefix')) log.prefix = readText(lexer, 'a prefix');
    else if (lexer.accept('level')) {
      if (!LOG_LEVELS.includes(lexer.token.text)) throw lexer.unexpected(`a level (${LOG_LEVELS.join(', ')})`);
      log.level = lexer.take().text;
    } else if (lexer.accept('flags')) {
      unheeded = true;
      const kind = expectAny(lexer, ['tcp', 'ip', 'skuid', 'ether', 'all']);
      if (kind === 'tcp') readWords(lexer, ['sequence', 'options']);
      if (kind === 'ip') lexer.expect('options');
    } else if (acceptAny(lexer, ['group', 'snaplen', 'queue-threshold'])) {
      unheeded = true;
      readNumber(lexer, 'number', 2 ** 32);
    } else return { log, unheeded };
  }
}

/** `nft list ruleset` prints the counts so far. Every rule is counted here, from zero. */
export function skipCounter(lexer: Lexer): void {
  while (acceptAny(lexer, ['packets', 'bytes'])) readNumber(lexer, 'count', 2 ** 64);
}

export function skipQuota(lexer: Lexer): void {
  do {
    acceptAny(lexer, ['over', 'until']);
    skipValue(lexer);
    acceptAny(lexer, ['bytes', 'kbytes', 'mbytes']);
  } while (lexer.accept('used'));
}

/** `last [used never]` or `last used 2h`, which only notes the time. */
export function skipLast(lexer: Lexer): void {
  if (lexer.accept('used')) skipConstant(lexer);
}

/** A statement that runs whenever an element is found, and can then end the rule. Without `limit`, it is of another kind. */
export interface Meter {
  readonly word: Token;
  readonly limit?: Limit;
}

/** Reads a statement that a set or an element carries, if one is next. */
export function readElementStatement(lexer: Lexer): Meter | 'counts' | undefined {
  const word = lexer.token;
  if (!acceptAny(lexer, ['counter', 'last', 'limit', 'quota', 'ct'])) return undefined;
  if (word.text === 'limit') return { word, limit: readLimit(lexer) };
  if (word.text === 'counter') skipCounter(lexer);
  else if (word.text === 'last') skipLast(lexer);
  else if (word.text === 'ct') {
    lexer.expect('count');
    lexer.accept('over');
    readNumber(lexer, 'count', 2 ** 32);
  } else skipQuota(lexer);
  return word.text === 'counter' || word.text === 'last' ? 'counts' : { word };
}
