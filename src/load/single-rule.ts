import { flatten } from '../compile/flatten.js';
import { readStatements } from '../formats/nft/blocks.js';
import { readCountedRule } from '../formats/nft/chain.js';
import { Lexer } from '../formats/nft/lexer.js';
import { bareChain } from '../formats/nft/table.js';
import type { Family } from '../packet/packet.js';
import type { Rule } from '../rules/model.js';
import { normaliseText } from '../text/decode.js';
import { MAX_FILE_BYTES } from '../text/limits.js';
import { tooLarge } from '../text/read.js';
import { errorAt, Source } from '../text/source.js';

/** Reads one rule in nftables syntax, for a filter on this interface that judges these families. */
export function parseRule(text: string, families: readonly Family[], on?: string): Rule {
  if (text.length > MAX_FILE_BYTES) throw tooLarge('<rule>', 'rule', MAX_FILE_BYTES);
  const source = new Source('<rule>', normaliseText(text));
  const lexer = new Lexer(source);
  const { table, chain } = bareChain(source, families);
  const first = lexer.token;
  readStatements(lexer, () => {
    if (chain.drafts.length > 0) throw lexer.error(lexer.token, 'this is a second rule; add one at a time');
    chain.drafts.push(...readCountedRule(lexer, table));
  });
  if (chain.drafts.length === 0 || lexer.at('}')) throw lexer.unexpected("a rule, such as 'tcp dport 22 accept'");
  const { rules } = flatten({ file: source.file, chains: table.finish(), notices: [] }, { interface: on });
  if (rules.length === 1) return { ...rules[0], line: 0 };
  if (chain.steps.every(({ action }) => action.kind === 'none')) {
    throw source.error(lexer.taken, "this rule has no verdict; end it with 'accept' or 'drop'");
  }
  if (rules.some(({ continues }) => continues))
    throw errorAt(first, 'this takes several rules, so it must be in a file. Put a limit after all the conditions');
  throw errorAt(first, "this must be one rule for this interface, which ends in 'accept' or 'drop'");
}
