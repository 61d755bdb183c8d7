import type { Manifest } from '../../kernel/state/manifest.js';
import type { Changed } from './change.js';
import type { Edition, Present } from './current-state.js';
import { discardedBetween } from './discarded.js';

export interface Successor extends Edition {
  /** The present edition that it follows, and what `findHeirs` says of that one's rules. */
  readonly descent?: { readonly from: number; readonly heirs: Int32Array };
}

export interface Decision
  extends Partial<Pick<Changed, 'transpositions' | 'rule' | 'notices' | 'warnings'>>,
    Pick<Manifest, 'unconfirmed' | 'rolledBack'> {
  /** One, or for a trial two. With none, the filter is to be removed. */
  readonly editions: readonly Successor[];
  /** A trial ends that long after it starts, or at that time. */
  readonly ends?: { readonly after: number } | { readonly at: bigint };
}

/** The first change after a deadline is what removes the rules that were on trial. */
export function noteRollback(present: Present, decision: Decision): Decision {
  return { ...decision, warnings: [...discardedByRollback(present), ...(decision.warnings ?? [])] };
}

export function discardedByRollback(present: Present): string[] {
  if (present.inForce === 0) return [];
  return discardedBetween(present.attached.target.name, present.ruleSet(0), present.ruleSet(1));
}

/** False once a first attach has been rolled back. */
export function isFiltering({ attached, inForce }: Present): boolean {
  return attached.manifest.editions[inForce].families.length > 0;
}

export function isPending({ attached, inForce }: Present): boolean {
  return attached.manifest.deadline !== undefined && inForce === 0;
}

/** Keeps a pending trial going, with its deadline and its way back. */
export function goOn(present: Present, decision: Decision): Decision {
  if (!isPending(present)) return decision;
  const at = BigInt(present.attached.manifest.deadline ?? 0);
  return { ...decision, editions: [...decision.editions, unchanged(present, 1)], ends: { at } };
}

export function unchanged(present: Present, index: number): Successor {
  const edition = present.edition(index);
  return { ...edition, descent: { from: index, heirs: Int32Array.from(edition.plan.ruleSet.rules.keys()) } };
}
