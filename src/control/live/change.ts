/** The changes that can be requested of an attached filter, and their results. */

import type { ClassifierName } from '../../classify/names.js';
import { InputError, printable } from '../../errors.js';
import type { ListChange, ListSummary } from '../../rules/lists.js';
import type { RuleSet } from '../../rules/model.js';
import type { SourcedRules } from './source.js';

export interface ReloadOptions {
  /** Default: the classifier in use. */
  readonly classifier?: ClassifierName;
  /** Count what would be dropped, and drop nothing. Default: the present setting. */
  readonly dryRun?: boolean;
  /** Go back to the rules before, unless `confirm` follows within this many seconds. */
  readonly confirmWithin?: number;
  /** First turn off the offloads that strip VLAN tags, so that rules can depend on tags. */
  readonly disableVlanOffload?: boolean;
  /** What to do with the lists in force, unless the rules bring `lists` of their own. Default: keep them. */
  readonly lists?: ListChange;
}

interface Cause {
  /**
   * Set if no logged-in operator ran this change. It does not prove that login still works, so it never ends a trial.
   */
  readonly unattended?: boolean;
  /** Set if the change may be unintended. Such a change must not restore rules that were rolled back. */
  readonly automatic?: 'watch' | 'start';
}

export interface Reload extends ReloadOptions, Cause {
  readonly kind: 'reload';
  readonly ruleSet: SourcedRules;
}

/** A reload that keeps the rules. With `follow`, the controller first reads the kernel's firewall again. */
export interface ListReload extends ReloadOptions, Cause {
  readonly kind: 'lists' | 'follow';
}

/** Only a controller makes this change. The keys are the digests of the rules to replace, as in `CompiledFor`. */
export interface Recompiled {
  readonly kind: 'recompiled';
  readonly replacements: ReadonlyMap<string | undefined, RuleSet>;
}

export type Change =
  | Reload
  | Recompiled
  | ListReload
  /** Without `at`, the rule goes last. Without `text`, rule `at` is deleted. `ssh` is the operator's connection. */
  | { readonly kind: 'edit'; readonly at?: number; readonly text?: string; readonly ssh?: string }
  /** Deletes the rule with this text. Its number is found within the change, so no other change can shift it. */
  | { readonly kind: 'edit'; readonly matching: string; readonly ssh?: string }
  | { readonly kind: 'confirm' }
  /** Clears away a trial that is over. */
  | { readonly kind: 'settle' }
  /** Loads the same rules into a new program, for a controller that did not load the attached one. */
  | { readonly kind: 'adopt' };

export interface Changed {
  readonly interface: string;
  /** How many rules there are now. */
  readonly rules: number;
  readonly classifier: string;
  readonly dryRun: boolean;
  /** The allow lists and block lists, if there are any. */
  readonly lists?: readonly ListSummary[];
  /** The seconds that are left to confirm, or null if nothing awaits that. */
  readonly confirmWithin: number | null;
  /** Set if the rules were in force already, so that the program was left alone. */
  readonly unchanged?: true;
  /** Set if a trial would roll back to the same rules that it is trying. */
  readonly nothingToRollBack?: true;
  /** The transpositions that it took to make a legal place for new rules. */
  readonly transpositions: number;
  /** The rule that was added or deleted. */
  readonly rule?: { readonly number: number; readonly text: string };
  readonly notices: readonly string[];
  /** Such as what an added or deleted rule has newly cut off, or the added rules that were discarded. */
  readonly warnings: readonly string[];
}

const LONGEST_TRIAL = 86_400;

export function reloadChange(ruleSet: RuleSet, { classifier, dryRun, confirmWithin, lists }: ReloadOptions): Reload {
  checkTrialLength(confirmWithin);
  return { kind: 'reload', ruleSet, classifier, dryRun, confirmWithin, lists };
}

export function listsChange({ classifier, dryRun, confirmWithin, lists }: ReloadOptions): ListReload {
  checkTrialLength(confirmWithin);
  return { kind: 'lists', classifier, dryRun, confirmWithin, lists };
}

/** Whether the change brings a list that may not be in force yet. */
export function bringsLists(change: Change): boolean {
  const { allow = [], block = [] } = ('lists' in change && change.lists) || {};
  return allow.length + block.length > 0 || (change.kind === 'reload' && !!change.ruleSet.lists?.length);
}

export function checkTrialLength(confirmWithin: number | undefined): void {
  if (confirmWithin !== undefined && !(confirmWithin > 0 && confirmWithin <= LONGEST_TRIAL)) {
    throw new InputError(
      `the time to confirm must be above 0 and at most ${LONGEST_TRIAL} seconds, not ${confirmWithin}`,
    );
  }
}

/** A failed download or a half-saved file must not open a firewall. */
export function refuseBlank({ blank, file }: RuleSet): void {
  if (!blank) return;
  throw new InputError(
    printable(`${file} has no rules, so those in force stay. To accept everything, write "policy accept" in it.`),
  );
}
