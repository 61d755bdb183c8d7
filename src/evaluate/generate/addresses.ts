/** Gives prefixes their bits, by distributing them over a binary trie whose shape follows a profile. */
import type { Random } from '../random.js';
import type { Level } from './profile.js';

export interface Prefix {
  readonly length: number;
  /** How many leading bits of `address` are given beforehand. */
  readonly fixed: number;
  address: number;
}

export const bitOf = (address: number, depth: number): number => (address >>> (31 - depth)) & 1;

export function assignAddresses(
  prefixes: readonly Prefix[],
  levels: readonly Level[],
  nesting: number,
  random: Random,
): void {
  const pour = (arrived: readonly Prefix[], depth: number, nestedAbove: number): void => {
    const longer = arrived.filter(({ length }) => length > depth);
    if (longer.length === 0) return;
    const nested = nestedAbove + Number(longer.length < arrived.length);
    const free = longer.filter(({ fixed }) => fixed <= depth);
    const bound = [0, 1].map((bit) =>
      longer.filter(({ fixed, address }) => fixed > depth && bitOf(address, depth) === bit),
    );
    const heavy = bound[0].length === bound[1].length ? random.below(2) : Number(bound[1].length > bound[0].length);

    let toLight: readonly Prefix[] = [];
    const ending = free.filter(({ length }) => length === depth + 1);
    if (nested >= nesting - 1 && ending.length > 0 && depth < 31) {
      // One more prefix fits on this path, so those that end next must not have the others beneath them.
      toLight = 2 * ending.length > free.length ? free.filter(({ length }) => length > depth + 1) : ending;
    } else if (longer.length > 1 && (bound[1 - heavy].length > 0 || random.fraction() < levels[depth].branching)) {
      const light = longer.length - Math.floor(longer.length / (2 - levels[depth].skew));
      toLight = free.slice(0, Math.max(0, light - bound[1 - heavy].length));
    }
    const isLight = new Set(toLight);
    const ways = [
      { bit: heavy, share: free.filter((prefix) => !isLight.has(prefix)) },
      { bit: 1 - heavy, share: toLight },
    ];
    for (const { bit, share } of ways) {
      for (const prefix of share) prefix.address += bit * 2 ** (31 - depth);
      pour([...share, ...bound[bit]], depth + 1, nested);
    }
  };
  pour(prefixes, 0, 0);
}

/**
 * A set `factor` times the profile's size needs more distinct prefixes. So ClassBench takes that much imbalance out of
 * the trie, from the root down, where a level whose nodes all have one child counts for 2.
 */
export function widen(levels: readonly Level[], factor: number): readonly Level[] {
  let left = factor > 1 ? factor : 0;
  return levels.map(({ branching, skew }) => {
    const imbalance = 2 * (1 - branching * (1 - skew));
    const taken = Math.min(left, imbalance);
    left -= taken;
    if (taken === 0) return { branching, skew };
    const remaining = (imbalance - taken) / 2;
    return remaining > skew ? { branching: (1 - remaining) / (1 - skew), skew } : { branching: 1, skew: remaining };
  });
}
