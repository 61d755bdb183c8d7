/** Several classifiers on the same traffic, which is read once. */

import { costOf } from '../classify/cost.js';
import { createClassifier, type NamedClassifier } from '../classify/create.js';
import { Lowering } from '../classify/lowering.js';
import { isBaseline, SIMULATED, type SimulatedName, TREES } from '../classify/names.js';
import { MAX_DAG_ENTRIES } from '../compile/dag.js';
import { countEntries } from '../compile/expand.js';
import { InputError } from '../errors.js';
import type { Key } from '../packet/key.js';
import type { RuleSet } from '../rules/model.js';
import type { TrafficSource } from '../traffic/read.js';
import { controllerModel, describeWork, type Report, type RunOptions, runTraffic } from './run.js';
import { userspaceEngine } from './simulate.js';

export interface CompareOptions extends Omit<RunOptions, 'classifier'> {
  /** By default, all that can take the rules. */
  readonly classifiers?: readonly SimulatedName[];
}

export interface ComparedReport extends Report {
  /** The mean cost of the lookups since the point before, in up to 128 steps. */
  readonly timeline: readonly { readonly lookups: number; readonly cost: number }[];
}

const MOST_POINTS = 128;

export async function compare(
  ruleSet: RuleSet,
  traffic: TrafficSource,
  options: CompareOptions = {},
): Promise<ComparedReport[]> {
  const { rivals, notices } = await enlist(ruleSet, options);
  const sideBySide = new SideBySide(rivals);
  const report = await runTraffic(ruleSet, userspaceEngine(ruleSet, 'all', sideBySide), traffic, options);
  sideBySide.mark();
  return rivals.map(({ name, classifier }, index) => {
    const work = describeWork(name, classifier, report.packets - report.skipped, options);
    const timeline = sideBySide.marks.slice(1).map(({ lookups, checks, swaps }, step) => {
      const before = sideBySide.marks[step];
      const cost = costOf(checks[index] - before.checks[index], swaps[index] - before.swaps[index], work.alpha);
      return { lookups, cost: cost / (lookups - before.lookups) };
    });
    return { ...report, classifier: name, ...work, notices: [...notices, ...report.notices], timeline };
  });
}

async function enlist(
  ruleSet: RuleSet,
  options: CompareOptions,
): Promise<{ rivals: NamedClassifier[]; notices: string[] }> {
  const model = controllerModel(options, 0);
  const { classifiers } = options;
  if (classifiers?.length === 0) throw new InputError('name at least one classifier');
  const rivals: NamedClassifier[] = [];
  const notices: string[] = [];
  let names = classifiers ?? SIMULATED.filter((name) => name !== 'auto');
  if (!classifiers && Math.max(...countEntries(new Lowering(ruleSet, false).ruleSet)) > MAX_DAG_ENTRIES) {
    names = ['mrf-indexed', ...TREES];
    notices.push('the single lists are left out, because these rules would make them too long');
  }
  for (const name of new Set(names)) {
    try {
      rivals.push(await createClassifier(ruleSet, name, model));
    } catch (error) {
      if (classifiers || !isBaseline(name) || !(error instanceof InputError)) throw error;
      notices.push(`${error.message}, so it is left out`);
    }
  }
  return { rivals, notices };
}

/** Runs every classifier on each packet, and records their totals at intervals. */
class SideBySide {
  readonly checks = 0;
  readonly swaps = 0;
  readonly memoryBytes = 0;
  marks: { lookups: number; checks: number[]; swaps: number[] }[] = [];
  private lookups = 0;
  private period = 1;

  constructor(private readonly rivals: readonly NamedClassifier[]) {
    this.mark();
  }

  classify(key: Key, passed?: number): number {
    const { rivals } = this;
    const rule = rivals[0].classifier.classify(key, passed);
    for (let index = 1; index < rivals.length; index++) {
      if (rivals[index].classifier.classify(key, passed) === rule) continue;
      throw new Error(`${rivals[index].name} and ${rivals[0].name} disagree on the key ${key}`);
    }
    if (++this.lookups % this.period !== 0) return rule;
    this.mark();
    if (this.marks.length > MOST_POINTS) {
      this.period *= 2;
      this.marks = this.marks.filter((_, index) => index % 2 === 0);
    }
    return rule;
  }

  mark(): void {
    const { lookups, rivals } = this;
    if (this.marks.at(-1)?.lookups === lookups) return;
    const checks = rivals.map(({ classifier }) => classifier.checks);
    this.marks.push({ lookups, checks, swaps: rivals.map(({ classifier }) => classifier.swaps) });
  }
}
