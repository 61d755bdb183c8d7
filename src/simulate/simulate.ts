import type { Classifier } from '../classify/classifier.js';
import { Counters, counterCount, fallbackCounters, MALFORMED_COUNTER, unjudgedCounter } from '../classify/counters.js';
import { createClassifier } from '../classify/create.js';
import { FAMILY } from '../packet/key.js';
import type { RuleSet } from '../rules/model.js';
import type { TrafficSource } from '../traffic/read.js';
import { controllerModel, type Engine, type Report, type RunOptions, runTraffic } from './run.js';

/** Classifies traffic in userspace, on any system. By default it rearranges after every packet, as the paper does. */
export async function simulate(ruleSet: RuleSet, traffic: TrafficSource, options: RunOptions = {}): Promise<Report> {
  const { name, classifier } = await createClassifier(ruleSet, options.classifier, controllerModel(options, 0));
  return runTraffic(ruleSet, userspaceEngine(ruleSet, name, classifier), traffic, options);
}

export function userspaceEngine(ruleSet: RuleSet, name: string, classifier: Classifier): Engine {
  const counters = new Counters(counterCount(ruleSet));
  const fallbacks = fallbackCounters(ruleSet);
  const unjudged = unjudgedCounter(ruleSet);
  return {
    name: 'userspace',
    classifier: name,
    judge(frame, key, parsed) {
      const fallback = fallbacks[key[FAMILY]];
      let counter = fallback === unjudged ? unjudged : MALFORMED_COUNTER;
      if (parsed) counter = classifier.classify(key) || fallback;
      counters.add(counter, 1, frame.length);
      return counter;
    },
    finish: () => ({
      counters,
      checks: classifier.checks,
      swaps: classifier.swaps,
      memoryBytes: classifier.memoryBytes,
    }),
  };
}
