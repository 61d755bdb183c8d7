/** The classifiers that run in the kernel as well as in the simulator. */
export const CLASSIFIERS = ['auto', 'static', 'mrf', 'mrf-fast', 'mrf-indexed'] as const;
export type ClassifierName = (typeof CLASSIFIERS)[number];
export type ChosenClassifier = Exclude<ClassifierName, 'auto'>;
/** What `auto` stands for. */
export const DEFAULT_CLASSIFIER = 'mrf-indexed';

export const TREES = ['hicuts', 'hypercuts', 'efficuts', 'cutsplit'] as const;
/** These run only in the simulator. */
export const BASELINES = [...TREES, 'frequency-count', 'transpose', 'batch-reorder'] as const;
export type BaselineName = (typeof BASELINES)[number];

export const SIMULATED = [...CLASSIFIERS, ...BASELINES] as const;
export type SimulatedName = (typeof SIMULATED)[number];

export function isBaseline(name: string): name is BaselineName {
  return BASELINES.some((baseline) => baseline === name);
}
