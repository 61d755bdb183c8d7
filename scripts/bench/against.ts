/** This checkout beside another, each with its own reader, planner, XDP program and controller. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { InputError } from '../../src/errors.js';
import { allSets, type BenchOptions } from './options.js';
import { benchPlainLists } from './plain-lists.js';
import { sideBySide, type Variant } from './side-by-side.js';

/** These have had the same place in `dist` since the first release. */
const MODULES = ['index.js', 'classify/plan.js', 'kernel/filter.js', 'control/controller.js'];
const HERE = resolve(import.meta.dirname, '../..');

export async function benchAgainst(options: BenchOptions): Promise<void> {
  const { folder, sets = allSets(folder), against } = options;
  await sideBySide(`This checkout beside ${against}`, await checkouts(against), { ...options, sets });
}

export async function benchAddresses({ against, rounds }: BenchOptions): Promise<void> {
  await benchPlainLists(against === undefined ? { this: await checkout(HERE) } : await checkouts(against), rounds);
}

async function checkouts(against: string | undefined): Promise<Record<string, Variant>> {
  if (against === undefined) throw new InputError('give --against the folder of another checkout');
  return { other: await checkout(against), this: await checkout(HERE) };
}

async function checkout(folder: string): Promise<Variant> {
  const files = MODULES.map((name) => resolve(folder, 'dist', name));
  const missing = files.find((file) => !existsSync(file));
  if (missing) throw new InputError(`--against: there is no ${missing}. Run "npm run setup" in ${folder}.`);
  const [{ loadRules }, { planRules }, { Filter }, { Controller }] = await Promise.all(
    files.map((file) => import(pathToFileURL(file).href)),
  );
  return async (file) => {
    const ruleSet = await loadRules(file);
    return () => ({ plan: planRules(ruleSet), runtime: { Filter, Controller } });
  };
}
