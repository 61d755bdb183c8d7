/** The paper's evaluation, from profiles to figures. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileError, InputError, printable } from '../errors.js';
import { checkClaims } from './experiments/claims.js';
import { planJobs } from './experiments/plan.js';
import { runJobs } from './experiments/pool.js';
import { combine } from './experiments/results.js';
import { BUILT_IN } from './generate/built-in.js';
import { loadProfile } from './generate/parameter-file.js';
import type { Profile } from './generate/profile.js';
import type { Evaluation } from './report/paper.js';

export interface ReproduceOptions {
  /** A folder of ClassBench parameter files. By default, the built-in profiles. */
  readonly seeds?: string;
  readonly runs: number;
  /** The alpha of `mrf-fast`. */
  readonly alpha: number;
  readonly onProgress: (done: number, total: number) => void;
}

export async function reproduce({ seeds, runs, alpha, onProgress }: ReproduceOptions): Promise<Evaluation> {
  const profiles = seeds === undefined ? Object.values(BUILT_IN) : await loadProfiles(seeds);
  const results = combine(await runJobs(planJobs(profiles, runs, alpha), onProgress));
  const profile = profiles[0].name;
  const claims = checkClaims(results.costs.filter((row) => row.experiment === 'paper' && row.profile === profile));
  return { profile, runs, alpha, claims, ...results };
}

/** The first is acl1, as in the paper, if there is one. */
async function loadProfiles(folder: string): Promise<Profile[]> {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => /^[^.].*_seed(\.txt)?$/.test(name));
  } catch (cause) {
    throw fileError('read', folder, cause);
  }
  if (names.length === 0) throw new InputError(printable(`${folder} has no parameter file named like acl1_seed`));
  const profiles: Profile[] = [];
  for (const name of names.sort()) profiles.push(await loadProfile(join(folder, name)));
  return profiles.sort((a, b) => Number(b.name === 'acl1') - Number(a.name === 'acl1'));
}
