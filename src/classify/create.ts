import { expandRules } from '../compile/expand.js';
import type { RuleSet } from '../rules/model.js';
import { type Classifier, type ControllerModel, ListClassifier } from './classifier.js';
import { Lowering } from './lowering.js';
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
    const lowering = new Lowering(ruleSet, false);
    const baseline = new Baseline(name, expandRules(lowering.ruleSet));
    return { name, classifier: lowering.plain ? baseline : lowered(baseline, lowering) };
  }
  const plan = planRules(ruleSet, name);
  return { name: plan.classifier, classifier: new ListClassifier(plan, model) };
}

function lowered(inner: Classifier, lowering: Lowering): Classifier {
  return {
    classify: (key, passed = 0) => inner.classify(lowering.extend(key, passed)),
    get checks() {
      return inner.checks;
    },
    get swaps() {
      return inner.swaps;
    },
    get memoryBytes() {
      return inner.memoryBytes + lowering.memoryBytes;
    },
  };
}
