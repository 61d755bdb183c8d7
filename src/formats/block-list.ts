/** An address list as a rule file. */
import { printable } from '../errors.js';
import { IP } from '../packet/protocols.js';
import { ONLY } from '../rules/listed.js';
import type { Rule, RuleSet } from '../rules/model.js';
import { MAX_RULES, overLimit } from '../text/limits.js';
import { ruleText, type Source } from '../text/source.js';
import { fail } from '../text/words.js';
import { type ReadListOptions, readList } from './lists/read.js';

/** Each entry is a rule that drops what comes from there. */
export function parseBlockList(source: Source, { form, column }: ReadListOptions = {}): RuleSet {
  const { file } = source;
  const rules: Rule[] = [];
  const notices = readList(source, { form, column }, (location, text, { family, ranges }, comment) => {
    if (rules.length === MAX_RULES) fail(location, overLimit(MAX_RULES, 'rules'));
    const { line } = location;
    const matches = [{ families: ONLY[family], saddr: ranges }];
    const verdict = 'drop';
    rules.push(
      comment
        ? { line, text, verdict, matches, comment: printable(ruleText(comment)) }
        : { line, text, verdict, matches },
    );
  });
  if (rules.length === 0 && form) fail(form.first, 'this list holds no address');
  if (rules.length === 0) notices.push(`${file}: the block list is empty, so packets are accepted`);
  return {
    file,
    families: IP,
    policy: 'accept',
    rules,
    notices,
    blockList: true,
    ...(rules.length === 0 && { blank: true }),
  };
}
