/** What can be asked of an attached filter, and what comes of it. */
import type { ClassifierName } from '../../classify/names.js';
import { InputError, printable } from '../../errors.js';
import type { RuleSet } from '../../rules/model.js';

export interface ReloadOptions {
  /** Default: as it is. */
  readonly classifier?: ClassifierName;
  /** Count what would be dropped, and drop nothing. Default: as it is. */
  readonly dryRun?: boolean;
  /** Go back to the rules before, unless `confirm` follows within this many seconds. */
  readonly confirmWithin?: number;
  /** First turn off the offloads that strip VLAN tags, so that rules can depend on tags. */
  readonly disableVlanOffload?: boolean;
}

export interface Reload extends ReloadOptions {
  readonly kind: 'reload';
  readonly ruleSet: RuleSet;
  /** Nobody asked for it in person, so it is no proof that anyone can still log in, and a trial goes on. */
  readonly unattended?: boolean;
}

export type Change =
  | Reload
  /** Without `at`, the rule goes last. Without its `text`, rule `at` is deleted. `ssh` is the asker's connection. */
  | { readonly kind: 'edit'; readonly at?: number; readonly text?: string; readonly ssh?: string }
  | { readonly kind: 'confirm' }
  /** Clears away a trial that is over. */
  | { readonly kind: 'settle' }
  /** The same rules in a new program, for a controller that did not make the one in place. */
  | { readonly kind: 'adopt' };

export interface Changed {
  readonly interface: string;
  /** How many rules there are now. */
  readonly rules: number;
  readonly classifier: string;
  readonly dryRun: boolean;
  /** The seconds that are left to confirm, or null if nothing awaits that. */
  readonly confirmWithin: number | null;
  /** The transpositions that it took to make a legal place for new rules. */
  readonly transpositions: number;
  /** The rule that was added or deleted. */
  readonly rule?: { readonly number: number; readonly text: string };
  readonly notices: readonly string[];
  /** What an added or deleted rule has newly cut off, such as the SSH connection. */
  readonly warnings: readonly string[];
}

const LONGEST_TRIAL = 86_400;

export function reloadChange(ruleSet: RuleSet, { classifier, dryRun, confirmWithin }: ReloadOptions): Reload {
  if (confirmWithin !== undefined && !(confirmWithin > 0 && confirmWithin <= LONGEST_TRIAL)) {
    throw new InputError(
      `the time to confirm must be above 0 and at most ${LONGEST_TRIAL} seconds, not ${confirmWithin}`,
    );
  }
  return { kind: 'reload', ruleSet, classifier, dryRun, confirmWithin };
}

/** A failed download or a half-saved file must not open a firewall. */
export function refuseBlank({ blank, file }: RuleSet): void {
  if (!blank) return;
  throw new InputError(
    printable(`${file} has no rules, so those in force stay. To accept everything, write "policy accept" in it.`),
  );
}
