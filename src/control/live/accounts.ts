import { counterCount, MALFORMED_COUNTER, verdictOf } from '../../classify/counters.js';
import { accountOf, Balance, booking, type Ledger, rebook } from '../../kernel/state/carried-counts.js';
import type { Present } from './current-state.js';
import type { Successor } from './decision.js';

/** The next program's ledger. No packet may still be in the program before the present one. */
export function nextLedger(editions: readonly Successor[], present: Present | undefined): Ledger {
  const sizes = editions.map(({ plan }) => counterCount(plan.ruleSet));
  const accounts = new Int32Array(sizes[0] + (sizes[1] ?? 0)).map((_, counter) => counter);
  // Both editions of a trial share the accounts that are not a rule's.
  for (const [i, counter] of (sizes.length > 1 ? sharedCounters(sizes[1]) : []).entries()) {
    accounts[sizes[0] + counter] = sharedCounters(sizes[0])[i];
  }

  const old = present?.ledger();
  const heirs = new Int32Array(old?.own.length ?? 0).fill(-1);
  editions.forEach(({ descent }, index) => {
    if (!descent || !old) return;
    const oldSize = descent.heirs.length + counterCount({ policy: 'accept', rules: [] });
    const oldFirst = descent.from === 0 ? 0 : old.own.length - oldSize;
    const inherit = (from: number, to: number): void => {
      const [account, counter] = [accountOf(old.own[oldFirst + from]), index * sizes[0] + to];
      if (heirs[account] < 0) heirs[account] = accounts[counter];
      accounts[counter] = heirs[account];
    };
    for (const [i, counter] of sharedCounters(oldSize).entries()) inherit(counter, sharedCounters(sizes[index])[i]);
    for (let rule = 0; rule < descent.heirs.length; rule++)
      if (descent.heirs[rule] >= 0) inherit(rule + 1, descent.heirs[rule] + 1);
  });

  const own = accounts.map((account, counter) => {
    const index = counter < sizes[0] ? 0 : 1;
    return booking(account, verdictOf(editions[index].plan.ruleSet, counter - index * sizes[0]) === 'accept');
  });
  if (!old) return { opening: new Balance(own.length), own, previous: new Int32Array(0) };
  const previous = old.own.map((booked) => rebook(booked, heirs[accountOf(booked)]));
  return { opening: old.opening.carried(heirs, own.length), own, previous };
}

/** Of so many counters: those for the malformed, the policy, and the families that the rules leave alone. */
function sharedCounters(size: number): number[] {
  return [MALFORMED_COUNTER, size - 2, size - 1];
}
