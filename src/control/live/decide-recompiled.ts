/** Puts guarded rules that were compiled again in place of their earlier versions. A trial goes on. */
import { carryOrder } from '../../classify/live/order.js';
import { planRules } from '../../classify/plan.js';
import { mapRules } from '../../rules/mapping.js';
import type { Rule } from '../../rules/model.js';
import type { Recompiled } from './change.js';
import type { CurrentState } from './current-state.js';
import { type Decision, type Successor, unchanged } from './decision.js';

export function decideRecompiled(state: CurrentState, { replacements }: Recompiled): Decision | undefined {
  // A trial that is over is cleared away first.
  if (state.inForce !== 0) return undefined;
  const { generations, deadline, rolledBack } = state.attached.manifest;
  const successor = (index: number): Successor => {
    const { guarded, compiledFor, requested, dryRun, source } = generations[index];
    const compiled = guarded && replacements.get(compiledFor?.rules);
    if (!compiled) return unchanged(state, index);
    const { rules: before, lists } = state.ruleSet(index);
    const rules = guarded === 'follow' ? compiled.rules : withAdded(before, compiled.rules);
    const plan = { ...planRules({ ...compiled, rules, lists }, requested), dryRun };
    const mapping = mapRules(before, rules);
    carryOrder(plan, state.order(index), mapping);
    return { plan, requested, source, descent: { from: index, mapping } };
  };
  return {
    generations: [...generations.keys()].map(successor),
    ends: deadline === undefined ? undefined : { at: BigInt(deadline) },
    rolledBack,
  };
}

/** Keeps each rule from `rule add` at the head, or else in front of the first line that followed it and is still there. */
function withAdded(before: readonly Rule[], next: readonly Rule[]): readonly Rule[] {
  if (before.every(({ line }) => line > 0)) return next;
  const lineOf = ({ file, line }: Rule): string => `${line} ${file}`;
  const places = new Map(next.map((rule, index) => [lineOf(rule), index] as const).reverse());
  const head = before.findIndex(({ line }) => line > 0);
  const added: Rule[][] = Array.from({ length: next.length + 1 }, () => []);
  let place = next.length;
  for (let index = before.length - 1; index >= 0; index--) {
    const rule = before[index];
    if (rule.line > 0) place = Math.min(place, places.get(lineOf(rule)) ?? place);
    else added[head < 0 || index < head ? 0 : place].unshift(rule);
  }
  return added.flatMap((rules, index) => [...rules, ...next.slice(index, index + 1)]);
}
