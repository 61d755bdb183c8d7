import { MAX_DAG_ENTRIES } from '../compile/dag.js';
import { countEntries, expandRules } from '../compile/expand.js';
import { InputError, printable } from '../errors.js';
import type { RuleSet } from '../rules/model.js';
import type { AddressMap } from './address-map.js';
import { DagDependencies, MemorylessDependencies } from './dependencies.js';
import { bestIndex } from './index/choose.js';
import { condense } from './index/condense.js';
import { type Layout, singleList } from './layout.js';
import { Lists } from './lists.js';
import { Lowering } from './lowering.js';
import { type ChosenClassifier, CLASSIFIERS, type ClassifierName, DEFAULT_CLASSIFIER, isBaseline } from './names.js';
import { mapSourceLists } from './source-lists.js';

/** A rule set made ready to run, by either engine. */
export interface Plan {
  readonly ruleSet: RuleSet;
  readonly classifier: ChosenClassifier;
  /** Indexed by a key's family. */
  readonly families: readonly Lists[];
  readonly lowering: Lowering;
  /** See `mapSourceLists`. */
  readonly sourceLists: readonly (AddressMap | undefined)[];
  /** Whether the kernel consults the flow cache before the lists. */
  readonly flowCache: boolean;
  /** Whether the tier stands before the index. */
  readonly tier: boolean;
  /** How many entries the rules expand to. After a deletion it is an upper bound. */
  readonly entries: number;
  /** Whether the kernel passes every packet, and only counts. */
  readonly dryRun?: boolean;
  /** Entries inserted and deleted since the lists were built. */
  readonly drift?: number;
}

export function planRules(ruleSet: RuleSet, name: ClassifierName = 'auto'): Plan {
  if (isBaseline(name)) throw new InputError(`${name} is a baseline, which only simulate runs`);
  if (!CLASSIFIERS.includes(name)) {
    throw new InputError(printable(`there is no classifier "${name}". Choose from: ${CLASSIFIERS.join(', ')}`));
  }
  const lowering = new Lowering(ruleSet, name === 'auto' || name === 'mrf-indexed');
  const counts = countEntries(lowering.ruleSet);
  const longest = Math.max(...counts);
  const classifier = name === 'auto' ? DEFAULT_CLASSIFIER : name;
  if (classifier === 'mrf-fast' && longest > MAX_DAG_ENTRIES) {
    const [size, limit] = [longest, MAX_DAG_ENTRIES].map((count) => count.toLocaleString('en-US'));
    throw new InputError(
      `${printable(ruleSet.file)}: mrf-fast takes lists of up to ${limit} entries, and these rules make one of ${size}. Use --classifier auto.`,
    );
  }
  const indexed = classifier === 'mrf-indexed';
  const layouts = indexed
    ? condense(lowering.ruleSet, counts).map(({ entries, guarded }) => bestIndex(entries, guarded))
    : expandRules(lowering.ruleSet).map(singleList);
  return {
    ruleSet,
    classifier,
    families: layouts.map((layout) => buildLists(layout, classifier)),
    lowering,
    sourceLists: mapSourceLists(ruleSet.lists),
    flowCache: indexed,
    tier: indexed,
    entries: counts[0] + counts[1] + counts[2],
  };
}

function buildLists(layout: Layout, classifier: ChosenClassifier): Lists {
  if (classifier === 'static') return new Lists(layout, undefined);
  return new Lists(
    layout,
    classifier === 'mrf-fast' ? new DagDependencies(layout) : new MemorylessDependencies(layout),
  );
}
