/** The changes that can be requested of an attached filter, and their results. */

import type { ClassifierName } from '../../classify/names.js';
import { InputError, printable } from '../../errors.js';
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
}

export interface Reload extends ReloadOptions {
  readonly kind: 'reload';
  readonly ruleSet: SourcedRules;
  /**
   * Set if no logged-in operator ran this change. It does not prove that login still works, so it never ends a trial.
   */
  readonly unattended?: boolean;
  /** Set if the change may be unintended. Such a change must not restore rules that were rolled back. */
  readonly automatic?: 'watch' | 'start';
}

/** Only a controller makes this change. The keys are the digests of the rules to replace, as in `CompiledFor`. */
export interface Recompiled {
  readonly kind: 'recompiled';
  readonly replacements: ReadonlyMap<string | undefined, RuleSet>;
}

export type Change =
  | Reload
  | Recompiled
  /** A reload of a followed interface: the controller reads the firewall again, and the options take effect. */
  | ({ readonly kind: 'follow' } & ReloadOptions)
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

export function reloadChange(ruleSet: RuleSet, { classifier, dryRun, confirmWithin }: ReloadOptions): Reload {
  checkTrialLength(confirmWithin);
  return { kind: 'reload', ruleSet, classifier, dryRun, confirmWithin };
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
