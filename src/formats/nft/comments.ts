/** Comments in which `nft list` admits that it has left something out. */
import type { Source } from '../../text/source.js';

const FROM_IPTABLES = "give the output of 'iptables-save' or 'ip6tables-save' instead";

/** An nft that was built without iptables' library prints only the name of a match or a target. */
const NAME_ONLY =
  /^#\s?xt_\w+\s*($|#|(counter|accept|drop|reject|return|jump|goto|comment|log|limit|meta|ct|ip6?|tcp|udp)\b)/;
/** With that library, it prints what it cannot translate as `iptables -L` would. The rule's counter comes after a match. */
const MATCH =
  /^#\s?(! )?(recent:|limit:|quota:|match-set |match bpf |u32 |rpfilter |statistic |connbytes |#conn |ctstate |state |multiport |nfacct-name |TIME |Source countr|\w+ match )/;
const COUNTER = /\bcounter( packets \d+ bytes \d+| (accept|drop|return|jump|goto)\b|$)/;
const DUMPED_COUNTER = /\bcounter packets \d+ bytes \d+/;
/** A target comes straight after the counter. */
const AFTER_COUNTER = /\bcounter( packets \d+ bytes \d+)?\s*$/;
const TARGET =
  /^#\s?((CT|NOTRACK|TPROXY|NFQUEUE|SYNPROXY|TCPMSS|CHECKSUM|MARK|CONNMARK|TEE|TOS|DSCP|TTL|HL|reject-with|redir ports|masq ports|(add|del|map)-set)\b|to:)/;
const TOO_NEW = /^# Warning: .* Content may be incomplete/;

/** As much of a line as is looked at, on each side of the `#`. */
const WINDOW = 400;

/** Throws if the comment that starts here stands in place of a rule, or of part of one. */
export function checkComment(source: Source, start: number): void {
  const comment = source.text.slice(start, Math.min(source.lineEnd(start), start + WINDOW)).trimEnd();
  if (TOO_NEW.test(comment)) {
    throw source.error(start, 'this dump is incomplete; list the rules with an nft as new as the one that loaded them');
  }
  if (NAME_ONLY.test(comment) || isUntranslated(source, start, comment)) {
    const cause = 'iptables made this rule, and nft has put part of it in a comment';
    throw source.error(start, `this dump is incomplete: ${cause}; ${FROM_IPTABLES}`);
  }
}

function isUntranslated({ text }: Source, start: number, comment: string): boolean {
  if (MATCH.test(comment) && COUNTER.test(comment)) return true;
  if (!TARGET.test(comment) && !DUMPED_COUNTER.test(comment)) return false;
  const window = text.slice(Math.max(0, start - WINDOW), start);
  const before = window.slice(window.lastIndexOf('\n') + 1).trim();
  if (TARGET.test(comment) && AFTER_COUNTER.test(before)) return true;
  // A whole rule that someone has commented out is no such sign, nor is a remark after a finished rule.
  return (
    DUMPED_COUNTER.test(comment) &&
    before !== '' &&
    !/\b(counter|accept|drop|reject|return|jump|goto)\b|[{};]$/.test(before)
  );
}

/** Completes "cannot judge …", for what later versions of nft print as `xt match NAME` or `xt target NAME`. */
export function untranslated(kind: 'match' | 'target'): string {
  return `an iptables ${kind} whose options this dump leaves out (${FROM_IPTABLES})`;
}
