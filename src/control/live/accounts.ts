import { counterCount, MALFORMED_COUNTER, verdictOf } from '../../classify/counters.js';
import { accountOf, assignment, Balance, type CarriedCounts, reassign } from '../../kernel/state/carried-counts.js';
import type { CurrentState } from './current-state.js';
import type { Successor } from './decision.js';

/** Builds the next program's carried counts. No packet may still be running in the present program's predecessor. */
export function nextCarriedCounts(generations: readonly Successor[], state: CurrentState | undefined): CarriedCounts {
  const sizes = generations.map(({ plan }) => counterCount(plan.ruleSet));
  const accounts = new Int32Array(sizes[0] + (sizes[1] ?? 0)).map((_, counter) => counter);
  // Both generations of a trial share the accounts that belong to no rule.
  for (const [i, counter] of (sizes.length > 1 ? sharedCounters(sizes[1]) : []).entries()) {
    accounts[sizes[0] + counter] = sharedCounters(sizes[0])[i];
  }

  const old = state?.carried();
  const mapping = new Int32Array(old?.own.length ?? 0).fill(-1);
  generations.forEach(({ descent }, index) => {
    if (!descent || !old) return;
    const oldSize = descent.mapping.length + counterCount({ policy: 'accept', rules: [] });
    const oldFirst = descent.from === 0 ? 0 : old.own.length - oldSize;
    const inherit = (from: number, to: number): void => {
      const [account, counter] = [accountOf(old.own[oldFirst + from]), index * sizes[0] + to];
      if (mapping[account] < 0) mapping[account] = accounts[counter];
      accounts[counter] = mapping[account];
    };
    for (const [i, counter] of sharedCounters(oldSize).entries()) inherit(counter, sharedCounters(sizes[index])[i]);
    for (let rule = 0; rule < descent.mapping.length; rule++)
      if (descent.mapping[rule] >= 0) inherit(rule + 1, descent.mapping[rule] + 1);
  });

  const own = accounts.map((account, counter) => {
    const index = counter < sizes[0] ? 0 : 1;
    return assignment(account, verdictOf(generations[index].plan.ruleSet, counter - index * sizes[0]) === 'accept');
  });
  if (!old) return { opening: new Balance(own.length), own, previous: new Int32Array(0) };
  const previous = old.own.map((assigned) => reassign(assigned, mapping[accountOf(assigned)]));
  return { opening: old.opening.carried(mapping, own.length), own, previous };
}

/** Among `size` counters, those that belong to no rule: malformed frames, the policy, and unjudged families. */
function sharedCounters(size: number): number[] {
  return [MALFORMED_COUNTER, size - 2, size - 1];
}
