/** Which rule sets a part of the benchmark runs on. */
import { readdirSync } from 'node:fs';
import { InputError } from '../../src/errors.js';
import type { TrafficShape } from '../../src/evaluate/shape-names.js';

export interface BenchOptions {
  readonly folder: string;
  /** The sets that the user named. Without them, each part makes its own choice. */
  readonly sets?: readonly string[];
  /** For `against` and `fields`: the traffic, and how many timed runs each side gets. */
  readonly shapes: readonly TrafficShape[];
  readonly rounds: number;
  /** The folder of another checkout. */
  readonly against?: string;
}

export const SIZES = ['1k', '10k'] as const;

/** The folder's sets, the small ones first. */
export function allSets(folder: string): string[] {
  const files = readdirSync(folder).sort();
  return SIZES.flatMap((size) => files.filter((name) => sizeOf(name) === size));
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
  const seedOf = (set: string): string => set.slice(0, set.lastIndexOf('_'));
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
