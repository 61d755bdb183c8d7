/** What a TTL or a length condition on every rule costs. */
import { planRules } from '../../src/classify/plan.js';
import { loadRules } from '../../src/load/load.js';
import type { Match } from '../../src/rules/model.js';
import { allSets, type BenchOptions, sizeOf } from './options.js';
import { sideBySide, type Variant } from './side-by-side.js';

/**
 * The conditions differ from rule to rule. All hold for the traffic, whose packets have a TTL of 64 and a length of 40,
 * so the same rules decide in each variant.
 */
const VARIANTS = {
  plain: withCondition(() => undefined),
  ttl: withCondition((rule) => ({ ttl: [[2n + (rule % 60n), 64n + (rule % 190n)]] })),
  length: withCondition((rule) => ({ length: [[21n + (rule % 20n), 100n + (rule % 1400n)]] })),
};

export function benchFields(options: BenchOptions): Promise<void> {
  const { folder, sets = allSets(folder).filter((set) => sizeOf(set) === '1k') } = options;
  return sideBySide('A further condition on every rule', VARIANTS, { ...options, sets });
}

function withCondition(extraOf: (rule: bigint) => Match['extra']): Variant {
  return async (file) => {
    const plain = await loadRules(file);
    const rules = plain.rules.map((rule, index) => ({
      ...rule,
      matches: rule.matches.map((match) => ({ ...match, extra: extraOf(BigInt(index)) })),
    }));
    return () => ({ plan: planRules({ ...plain, rules }) });
  };
}
