/** A rule that is given as text, to be added or deleted. */
import { InputError, printable } from '../../errors.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import { sameRule } from './same.js';

/** The controller parses the rule, because importing the reader in the command takes longer than a small change. */
export async function readRule(text: string, ruleSet: RuleSet, name: string): Promise<Rule> {
  const { parseRule } = await import('../../load/single-rule.js');
  return withOwnBuckets(parseRule(text, ruleSet.families, name), ruleSet);
}

/** A limit is named after its rule's text, which another rule may have too. */
function withOwnBuckets(rule: Rule, { rules }: RuleSet): Rule {
  if (!rule.statements) return rule;
  const taken = new Set(rules.flatMap(({ statements = [] }) => statements.map((each) => 'name' in each && each.name)));
  const statements = rule.statements.map((statement) => {
    if (statement.kind !== 'limit') return statement;
    let { name } = statement;
    for (let copy = 2; taken.has(name); copy++) name = `${statement.name} (${copy})`;
    return { ...statement, name };
  });
  return { ...rule, statements };
}

/** The number of the rule with this text or, failing that, of a rule with the same meaning. */
export async function findRule(text: string, ruleSet: RuleSet, name: string): Promise<number> {
  const { rules } = ruleSet;
  const where = (holds: (rule: Rule) => boolean): number[] => [...rules.keys()].filter((index) => holds(rules[index]));
  const wanted = squeeze(text);
  let found = where((rule) => squeeze(rule.text) === wanted);
  if (found.length === 0) {
    const meant = await readRule(text, ruleSet, name).catch((error) => {
      if (!(error instanceof InputError)) throw error;
    });
    if (meant) found = where((rule) => sameRule(rule, meant));
  }
  if (found.length === 0) {
    throw new InputError(printable(`${name} has no rule "${wanted}". "mrf status --all" lists the rules.`));
  }
  // Prefer a rule from `rule add`, so that deleting undoes the add and keeps the file's identical rule.
  const added = found.find((index) => rules[index].line === 0);
  if (added !== undefined) return added + 1;
  if (found.every((index) => sameRule(rules[index], rules[found[0]]))) return found[0] + 1;
  const numbers = found.slice(0, 10).map((index) => index + 1);
  throw new InputError(
    printable(`"${wanted}" stands for different rules on ${name}, among them ${numbers.join(', ')}. Give a number.`),
  );
}

function squeeze(text: string): string {
  return text.trim().replace(/\s+/g, ' ');
}
