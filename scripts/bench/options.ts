/** Which rule sets a part of the benchmark runs on. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/errors.js';
import { Random } from '../../src/evaluate/random.js';
import type { TrafficShape } from '../../src/evaluate/shape-names.js';

export interface BenchOptions {
  readonly folder: string;
  /** The sets that the user named. Without them, each part makes its own choice. */
  readonly sets?: readonly string[];
  /** For the parts that time variants in turns: the traffic, and how many timed runs each side gets. */
  readonly shapes: readonly TrafficShape[];
  readonly rounds: number;
  /** The folder of another checkout. */
  readonly against?: string;
}

/** Sets of the first two sizes are drawn from the 1K set of their seed. */
export const SIZES = ['8', '64', '1k', '10k'] as const;
const DRAWN = join(import.meta.dirname, '../../build/bench-sets');

/** The folder's sets and those drawn from them, the small ones first. */
export function allSets(folder: string): string[] {
  const files = readdirSync(folder).sort();
  const ofSize = (size: string): string[] => files.filter((name) => sizeOf(name) === size);
  return SIZES.flatMap((size) =>
    size.endsWith('k') ? ofSize(size) : ofSize('1k').map((set) => `${seedOf(set)}_${size}`),
  );
}

export const seedOf = (set: string): string => set.slice(0, set.lastIndexOf('_'));
export const isDrawn = (set: string): boolean => !set.endsWith('k');

/** A drawn set is a random choice of rules, the same each time, in the order that they had. */
export function fileOf(folder: string, set: string): string {
  if (!isDrawn(set)) return join(folder, set);
  const lines = readFileSync(join(folder, `${seedOf(set)}_1k`), 'utf8').split('\n');
  const rules = lines.filter((line) => line.startsWith('@'));
  const [random, chosen] = [new Random(1), new Set<number>()];
  while (chosen.size < Math.min(rules.length, Number(sizeOf(set)))) chosen.add(random.below(rules.length));
  mkdirSync(DRAWN, { recursive: true });
  writeFileSync(join(DRAWN, set), `${rules.filter((_, index) => chosen.has(index)).join('\n')}\n`);
  return join(DRAWN, set);
}

/** Reads the value of `--sets`. */
function namedSets(folder: string, list: string): string[] {
  const known = allSets(folder);
  const names = list === 'all' ? known : list.split(',');
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return names;
  throw new InputError(`--sets: ${folder} has no set "${unknown}". Choose from: ${known.join(', ')}`);
}

/** The sets that `--sets`, `--seeds` and `--sizes` all allow, or nothing if none of the three was given. */
export function chosenSets(
  folder: string,
  { sets, seeds, sizes }: { sets?: string; seeds?: string; sizes?: readonly string[] },
): string[] | undefined {
  if ((sets ?? seeds ?? sizes) === undefined) return undefined;
  const known = [...new Set(allSets(folder).map(seedOf))];
  const wanted = seeds?.split(',') ?? known;
  const unknown = wanted.find((seed) => !known.includes(seed));
  if (unknown !== undefined) {
    throw new InputError(`--seeds: ${folder} has no seed "${unknown}". Choose from: ${known.join(', ')}`);
  }
  const chosen = namedSets(folder, sets ?? 'all').filter(
    (set) => wanted.includes(seedOf(set)) && (sizes?.includes(sizeOf(set) ?? '') ?? true),
  );
  if (chosen.length === 0) throw new InputError('--sets, --seeds and --sizes leave no rule set');
  return chosen;
}

export function sizeOf(set: string): string | undefined {
  return SIZES.find((size) => set.endsWith(`_${size}`));
}

/** The results for each size that has any, under its label. */
export function bySize<Result extends { readonly set: string }>(results: readonly Result[]): [string, Result[]][] {
  return SIZES.map((size): [string, Result[]] => [
    size.toUpperCase(),
    results.filter(({ set }) => sizeOf(set) === size),
  ]).filter(([, group]) => group.length > 0);
}
