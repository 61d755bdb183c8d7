/** Makes a prefilter again, with what is known of the host. It is cheap to import: the compiler comes with the rules. */
import type { RuleSet } from '../rules/model.js';
import type { Situation } from '../rules/situation.js';

type Recipe = (situation: Situation) => RuleSet;

/** By the rules and not by their set, which callers copy to add a notice. */
const recipes = new WeakMap<RuleSet['rules'], Recipe>();

export function rememberRecipe({ rules }: RuleSet, recipe: Recipe): void {
  recipes.set(rules, recipe);
}

/** Whether `--prefilter` made these very rules, of nftables or iptables chains. */
export function canRefine({ rules }: RuleSet): boolean {
  return recipes.has(rules);
}

/** The same firewall as rules that test the context fields. A rule set that cannot be refined comes back as it is. */
export function refine(ruleSet: RuleSet, situation: Situation): RuleSet {
  const { rules, lists } = ruleSet;
  const refined = recipes.get(rules)?.(situation) ?? ruleSet;
  return refined.lists === lists ? refined : { ...refined, lists };
}
