import type { Manifest } from '../../kernel/state/manifest.js';
import type { Changed } from './change.js';
import type { CurrentState, Generation } from './current-state.js';
import { discardedBetween } from './discarded.js';

export interface Successor extends Generation {
  /** The present generation that this one replaces, and the mapping of that one's rules to these, from `mapRules`. */
  readonly descent?: { readonly from: number; readonly mapping: Int32Array };
}

export interface Decision
  extends Partial<Pick<Changed, 'transpositions' | 'rule' | 'notices' | 'warnings'>>,
    Pick<Manifest, 'unconfirmed' | 'rolledBack'> {
  /** One, or for a trial two. With none, the filter is to be removed. */
  readonly generations: readonly Successor[];
  /** When the trial ends: after a duration, or at a fixed time. */
  readonly ends?: { readonly after: number } | { readonly at: bigint };
}

/** The first change after a deadline is what removes the rules that were on trial. */
export function noteRollback(state: CurrentState, decision: Decision): Decision {
  return { ...decision, warnings: [...discardedByRollback(state), ...(decision.warnings ?? [])] };
}

export function discardedByRollback(state: CurrentState): string[] {
  if (state.inForce === 0) return [];
  return discardedBetween(state.attached.target.name, state.ruleSet(0), state.ruleSet(1));
}

/** False once a first attach has been rolled back. */
export function isFiltering({ attached, inForce }: CurrentState): boolean {
  return attached.manifest.generations[inForce].families.length > 0;
}

export function isPending({ attached, inForce }: CurrentState): boolean {
  return attached.manifest.deadline !== undefined && inForce === 0;
}

/** Continues a pending trial, with the same deadline and the same rules to roll back to. */
export function continueTrial(state: CurrentState, decision: Decision): Decision {
  if (!isPending(state)) return decision;
  const at = BigInt(state.attached.manifest.deadline ?? 0);
  return { ...decision, generations: [...decision.generations, unchanged(state, 1)], ends: { at } };
}

export function unchanged(state: CurrentState, index: number): Successor {
  const generation = state.generation(index);
  return { ...generation, descent: { from: index, mapping: Int32Array.from(generation.plan.ruleSet.rules.keys()) } };
}
