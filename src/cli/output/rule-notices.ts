/** Which of a rule set's notices are worth printing. The library and `--json` give them all. */
import type { RuleSet } from '../../rules/model.js';

/** They say how a prefilter was made, line by line. The kernel's firewall still runs those lines. */
const DETAILS = /: approximated, since the filter cannot judge |: this has no verdict, and is left out/;
/** A guarded filter knows a packet's connection and its path, and passes knocks, so these are not true of it. */
const UNGUARDED = /^the prefilter assumes that |: this remembers packets, but /;
const FORWARDED = / XDP also sees forwarded traffic.*/;

export const saysNothingIsDropped = (notice: string): boolean => notice.includes(': the result drops nothing');

export interface NoticeOptions {
  readonly verbose?: boolean;
  /** Set if the rules will be refined into a guarded filter. */
  readonly guarded?: boolean;
}

export function chooseNotices({ notices, approximate }: RuleSet, { verbose, guarded }: NoticeOptions): string[] {
  if (!approximate) return [...notices];
  const shown = notices.filter((notice) => verbose || !DETAILS.test(notice));
  return guarded
    ? shown
        .filter((notice) => !UNGUARDED.test(notice) && !saysNothingIsDropped(notice))
        .map((notice) => notice.replace(FORWARDED, ''))
    : shown;
}
