/** One run of one experiment on generated rules. */
import { Baseline } from '../../classify/baselines/baseline.js';
import { ListClassifier } from '../../classify/classifier.js';
import { costOf } from '../../classify/cost.js';
import { BASELINES, type ChosenClassifier, TREES } from '../../classify/names.js';
import { planRules } from '../../classify/plan.js';
import { dagStatistics } from '../../compile/dag.js';
import type { Entries } from '../../compile/entries.js';
import { expandRules } from '../../compile/expand.js';
import { InputError } from '../../errors.js';
import { parseRules } from '../../load/parse.js';
import type { RuleSet } from '../../rules/model.js';
import { PAPER_RECIPE } from '../generate/defaults.js';
import { drawRules } from '../generate/rules.js';
import { HIGH_LOCALITY } from '../shape-names.js';
import { type Burst, generateBursts } from '../shapes.js';
import { HIGH, LAGS, type RulesJob } from './plan.js';
import type { CostRow, Results } from './results.js';

const HEADERS_PER_RULE = 1000;
/** At low locality the mean settles long before 1,000 headers a rule, so a trace ends after about so many bursts. */
const MOST_BURSTS = { perRule: 2, besides: 2000 };
const SHAPES = ['zipf', 'flood', 'hot-rules', 'spoofed'] as const;
const PACKETS = { zipf: 40_000, flood: 2000, 'hot-rules': 8000, spoofed: 8000, lag: 200_000 };

type Served = Pick<CostRow, 'checks' | 'swaps'> & { readonly checksToAnyMatch: number };

export function measureCosts(job: RulesJob): Partial<Results> {
  const { kind, profile, rules, run } = job;
  const lines = drawRules(profile, { ...PAPER_RECIPE, count: rules, seed: 100_000 * run + rules });
  const trial = new Trial(job, parseRules(lines.join('\n'), { format: 'classbench' }));
  if (kind === 'lag') return { costs: trial.lags() };
  if (kind === 'shapes') return { costs: trial.shapes() };
  return { costs: trial.localities(), dags: [{ profile: profile.name, rules, ...dagStatistics(trial.tables) }] };
}

class Trial {
  readonly tables: readonly Entries[];

  constructor(
    private readonly job: RulesJob,
    private readonly ruleSet: RuleSet,
  ) {
    this.tables = expandRules(ruleSet);
  }

  localities(): CostRow[] {
    const traces = this.job.localities.map((b) => [b, this.pareto(b)] as const);
    return this.everyClassifier(new Map(traces), TREES);
  }

  shapes(): CostRow[] {
    const traces = SHAPES.map((shape) => [shape, this.trace(shape, PACKETS[shape])] as const);
    return this.everyClassifier(new Map(traces), BASELINES);
  }

  lags(): CostRow[] {
    return (['zipf', HIGH_LOCALITY] as const).flatMap((shape) => {
      const bursts = this.trace(shape, PACKETS.lag);
      const traffic = shape === 'zipf' ? shape : HIGH;
      const measure = (name: ChosenClassifier, lag: number): CostRow => {
        const classifier = new ListClassifier(planRules(this.ruleSet, name), { lag, sample: 1 });
        return { ...this.row(name, traffic, serve(classifier, bursts, name === 'static'), classifier), lag };
      };
      const fixed = measure('static', 0);
      return LAGS.flatMap((lag) => [{ ...fixed, lag }, measure('mrf-fast', lag), measure('mrf-indexed', lag)]);
    });
  }

  private everyClassifier(
    traces: ReadonlyMap<CostRow['traffic'], readonly Burst[]>,
    baselines: readonly (typeof BASELINES)[number][],
  ): CostRow[] {
    const list = (name: ChosenClassifier): ListClassifier => new ListClassifier(planRules(this.ruleSet, name));
    const [withDag, trees] = [list('mrf-fast'), new Map(TREES.map((name) => [name as string, this.tree(name)]))];
    return [...traces].flatMap(([traffic, bursts]) => {
      const lists = (['static', 'mrf', 'mrf-indexed'] as const).flatMap((name) => {
        const classifier = list(name);
        const served = serve(classifier, bursts, true);
        // The two forms of MRF keep the same order, so one run serves both.
        const twin = name === 'mrf' ? [this.row('mrf-fast', traffic, served, withDag)] : [];
        return [this.row(name, traffic, served, classifier), ...twin];
      });
      const others = baselines.flatMap((name) => {
        const classifier = trees.has(name) ? trees.get(name) : new Baseline(name, this.tables);
        return classifier ? [this.row(name, traffic, serve(classifier, bursts, trees.has(name)), classifier)] : [];
      });
      return [...lists, ...others];
    });
  }

  /** A classifier that grows past its limit has no row for this run. */
  private tree(name: (typeof TREES)[number]): Baseline | undefined {
    try {
      return new Baseline(name, this.tables);
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  }

  private pareto(b: number): Burst[] {
    const rules = this.ruleSet.rules.length;
    const most = (MOST_BURSTS.perRule * rules + MOST_BURSTS.besides) * (b + 1);
    return this.trace({ a: HIGH_LOCALITY.a, b }, Math.min(HEADERS_PER_RULE * rules, most));
  }

  private trace(shape: Parameters<typeof generateBursts>[1], packets: number): Burst[] {
    return [...generateBursts(this.tables, shape, packets, this.job.run)];
  }

  private row(
    classifier: string,
    traffic: CostRow['traffic'],
    { checks, swaps, checksToAnyMatch }: Served,
    { structureBytes: bytes }: { readonly structureBytes: number },
  ): CostRow {
    const { kind: experiment, profile, rules, alpha } = this.job;
    const cost = costOf(checks, swaps, classifier === 'mrf-fast' ? alpha : 1);
    const theirs: Record<string, number> = { mrf: 2 * checks - 1, 'mrf-fast': checks, efficuts: checksToAnyMatch };
    const authorsCost = theirs[classifier] ?? cost;
    return {
      experiment,
      profile: profile.name,
      rules,
      traffic,
      lag: 0,
      classifier,
      checks,
      swaps,
      cost,
      authorsCost,
      bytes,
    };
  }
}

/** Means for each packet. With `settles`, once a lookup moves nothing, the rest of its burst is counted at that cost. */
export function serve(classifier: Baseline | ListClassifier, bursts: readonly Burst[], settles: boolean): Served {
  const read = (): number[] => [
    classifier.checks,
    classifier.swaps,
    classifier instanceof Baseline ? classifier.checksToAnyMatch : 0,
  ];
  const totals = [0, 0, 0];
  let packets = 0;
  let before = read();
  for (const { key, length } of bursts) {
    for (let left = length; left > 0; ) {
      classifier.classify(key);
      const after = read();
      const repeats = settles && after[1] === before[1] ? left - 1 : 0;
      const times = 1 + (classifier instanceof ListClassifier ? classifier.skipRepeats(key, repeats) : repeats);
      for (let figure = 0; figure < totals.length; figure++) totals[figure] += times * (after[figure] - before[figure]);
      before = after;
      left -= times;
    }
    packets += length;
  }
  const [checks, swaps, checksToAnyMatch] = totals.map((total) => total / packets);
  return { checks, swaps, checksToAnyMatch };
}
