/** Which experiments there are, as jobs that any worker can do. */
import { TREES } from '../../classify/names.js';
import type { Profile } from '../generate/profile.js';

export const SIZES = [64, 128, 256, 512, 1024, 2048, 4096, 8192];
/** Values of Pareto's b. */
export const LOCALITIES = [1, 10, 100, 1000, 10_000];
export const [LOW, HIGH] = [1, 1000];
export const PROFILE_SIZE = 256;
export const LAG_SIZE = 1024;
export const LAGS = [1, 10, 100, 1000, 10_000];
export const IN_THE_PAPER = ['static', 'mrf', 'mrf-fast', ...TREES];

export interface RulesJob {
  /** The paper's traffic, the other shapes, or a lagging controller. */
  readonly kind: 'paper' | 'shapes' | 'lag';
  readonly profile: Profile;
  readonly rules: number;
  readonly run: number;
  readonly localities: readonly number[];
  /** The alpha of `mrf-fast`. */
  readonly alpha: number;
}

export interface RatioJob {
  readonly kind: 'ratio';
  readonly alpha: number;
  readonly run: number;
}

export type Job = RulesJob | RatioJob;

/** `runs` is for the paper's figures. Those beyond it serve packets one by one, and get a quarter as many. */
export function planJobs(profiles: readonly Profile[], runs: number, alpha: number): Job[] {
  const [main, ...others] = profiles;
  const jobs: Job[] = [];
  for (let run = 1; run <= runs; run++) {
    const job = (kind: RulesJob['kind'], profile: Profile, rules: number, localities = [HIGH]): void => {
      jobs.push({ kind, profile, rules, run, localities, alpha });
    };
    for (const size of SIZES) job('paper', main, size, LOCALITIES);
    for (const profile of others) job('paper', profile, PROFILE_SIZE);
    if (run > Math.ceil(runs / 4)) continue;
    for (const size of SIZES) job('shapes', main, size);
    job('lag', main, LAG_SIZE);
    for (const each of new Set([1, 2, 3, 5, 10, 20, alpha])) jobs.push({ kind: 'ratio', alpha: each, run });
  }
  // The longest first, so that the workers finish together.
  const size = (job: Job): number => (job.kind === 'ratio' ? 0 : job.rules);
  return jobs.sort((a, b) => size(b) - size(a));
}
