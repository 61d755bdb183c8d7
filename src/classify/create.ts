import { expandRules } from '../compile/expand.js';
import type { RuleSet } from '../rules/model.js';
import { type Classifier, type ControllerModel, ListClassifier } from './classifier.js';
import { isBaseline, type SimulatedName } from './names.js';
import { planRules } from './plan.js';

export interface NamedClassifier {
  /** Never `auto`. */
  readonly name: string;
  readonly classifier: Classifier;
}

/** Any classifier, to run in userspace. The baselines have no controller, so the model does not apply to them. */
export async function createClassifier(
  ruleSet: RuleSet,
  name: SimulatedName = 'auto',
  model?: ControllerModel,
): Promise<NamedClassifier> {
  if (isBaseline(name)) {
    const { Baseline } = await import('./baselines/baseline.js');
    return { name, classifier: new Baseline(name, expandRules(ruleSet)) };
  }
  const plan = planRules(ruleSet, name);
  return { name: plan.classifier, classifier: new ListClassifier(plan, model) };
}
