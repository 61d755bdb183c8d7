/** The part of the control block that only a guarded program reads. */
import { counterCount } from '../classify/counters.js';
import type { Plan } from '../classify/plan.js';
import { TRANSLATED } from '../packet/context.js';
import { rangesInclude } from '../packet/ranges.js';
import type { Rule } from '../rules/model.js';
import { STRUCTS } from './abi.js';

const { fields } = STRUCTS.control;

export function writeGuard(words: Int32Array, plans: readonly Plan[]): void {
  const counts = plans.map(({ ruleSet }) => counterCount(ruleSet));
  const { rules } = plans[0].ruleSet;
  const asking = rules.findIndex(testsEntry) + 1 || rules.length + 2;
  const translatable = rules.findIndex(sparesTranslated) + 1 || rules.length + 1;
  words.set([asking, Math.min(asking, translatable)], fields.first_stateful / 4);
  words[fields.dry_first / 4] = plans[0].dryRun ? 0 : counts[0];
  words[fields.dry_count / 4] = counts.reduce((sum, count, index) => (plans[index].dryRun ? sum + count : sum), 0);
  words[fields.follows / 4] = Number(plans.some(({ ruleSet }) => ruleSet.guarded === 'follow'));
}

function testsEntry({ matches }: Rule): boolean {
  return matches.some(({ extra }) => extra?.tracked);
}

/** Whether a packet is translated is also learnt from its entry. */
function sparesTranslated({ matches }: Rule): boolean {
  return matches.some(({ extra }) => extra?.path && !rangesInclude(extra.path, TRANSLATED));
}
