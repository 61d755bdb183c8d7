import { findAddress } from '../classify/address-map.js';
import type { Classifier } from '../classify/classifier.js';
import {
  BLOCKED_COUNTER,
  Counters,
  counterCount,
  fallbackCounters,
  MALFORMED_COUNTER,
  unjudgedCounter,
} from '../classify/counters.js';
import { createClassifier } from '../classify/create.js';
import { mapSourceLists } from '../classify/source-lists.js';
import { compileStatements } from '../classify/stateful/operations.js';
import { StatefulRunner } from '../classify/stateful/runner.js';
import { FAMILY } from '../packet/key.js';
import { NETWORK } from '../packet/layers.js';
import type { RuleSet } from '../rules/model.js';
import type { TrafficSource } from '../traffic/read.js';
import { CaptureClock } from './clock.js';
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
  const sourceLists = mapSourceLists(ruleSet.lists);
  const stateful = compileStatements(ruleSet);
  const runner = stateful.rules.size > 0 ? new StatefulRunner(stateful) : undefined;
  const clock = new CaptureClock();
  const decide: Engine['judge'] = (frame, key, parsed, layers) => {
    const fallback = fallbacks[key[FAMILY]];
    const list = sourceLists[key[FAMILY]];
    const listed = list ? findAddress(list, key) : 0;
    const now = runner ? clock.at(frame) : 0n;
    if (!parsed) {
      if (fallback !== unjudged) return MALFORMED_COUNTER;
      return listed === BLOCKED_COUNTER ? listed : unjudged;
    }
    if (listed) return listed;
    const rule = runner ? runner.decide(classifier, key, layers?.lengths[NETWORK] ?? 0, now) : classifier.classify(key);
    return rule || fallback;
  };
  return {
    name: 'userspace',
    classifier: name,
    judge(frame, key, parsed, layers) {
      const counter = decide(frame, key, parsed, layers);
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
