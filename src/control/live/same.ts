/** Whether a change changes anything. */
import { createHash } from 'node:crypto';
import type { Plan } from '../../classify/plan.js';
import { describeRule, encodeMatches } from '../../rules/encode.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import { sameLists } from './lists.js';

function effectOf({ verdict, log, matches, statements, continues }: Rule): string {
  return JSON.stringify([verdict, log, encodeMatches(matches), ...(statements ? [statements, continues] : [])]);
}

function defaultsOf({ families, policy, guarded }: RuleSet): string {
  return JSON.stringify(guarded ? [families, policy, guarded] : [families, policy]);
}

export function sameRule(a: Rule, b: Rule): boolean {
  return a === b || effectOf(a) === effectOf(b);
}

/** The same rules in the same order, however they are spelled and commented. */
export function sameRules(a: RuleSet, b: RuleSet): boolean {
  return (
    defaultsOf(a) === defaultsOf(b) &&
    a.rules.length === b.rules.length &&
    a.rules.every((rule, index) => sameRule(rule, b.rules[index]))
  );
}

/** Equal for two rule sets exactly when `sameRules` holds. */
export function digestOf(ruleSet: RuleSet): string {
  const hash = createHash('sha256').update(defaultsOf(ruleSet));
  for (const rule of ruleSet.rules) hash.update(effectOf(rule));
  return hash.digest('base64');
}

/** Like `sameRules`, but also compares what `status` shows of each rule: its text, comment and line. */
export function identicalRules(a: RuleSet, b: RuleSet): boolean {
  // An included file's name is spelled as the main file's was, which may be from another working directory.
  const shown = (rule: Rule): string => JSON.stringify({ ...describeRule(rule), file: rule.file?.split('/').at(-1) });
  return (
    sameRules(a, b) && a.rules.every((rule, index) => rule === b.rules[index] || shown(rule) === shown(b.rules[index]))
  );
}

export function samePlans(a: Plan, b: Plan): boolean {
  return (
    !a.dryRun === !b.dryRun &&
    a.classifier === b.classifier &&
    sameLists(a.ruleSet.lists, b.ruleSet.lists) &&
    sameRules(a.ruleSet, b.ruleSet)
  );
}
