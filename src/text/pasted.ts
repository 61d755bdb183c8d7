/** What comes along when text is copied from a terminal or a page. */

/** As in `root@fw:~# iptables-save`, `[me@fw ~]$ …`, `$ …`, `PS C:\\> …` and `Router#show run`. */
const PROMPT =
  /^(\[?[\w.-]+@[\w.-]+(:[^\s#$%]*|\s[^\s\]]*\]?)?\s?[#$%](\s|$)|[$%>❯](\s|$)|PS [^>]*>|[a-z][\w.()-]*[#>](\s?sh(ow)?\s|$))/i;
const LONGEST_PROMPT = 300;

export function isPrompt(line: string): boolean {
  return PROMPT.test(line.slice(0, LONGEST_PROMPT));
}

/** What was typed at a prompt. */
export function afterPrompt(line: string): string {
  return line.slice(PROMPT.exec(line.slice(0, LONGEST_PROMPT))?.[0].length).trimStart();
}

const VERDICT_OR_ADDRESS =
  /\b(accept|drop|reject|permit|deny|jump|goto|vmap)\b|\d\.\d+\.\d+\.|[\da-f]::|^\d+\s+\d+\s|^\d+(\.\d+)*[./]\d+$/i;
/** In lower case only, since a title may well start with "IP" or speak of a "Queue". */
const NFT_WORDS =
  /\b(return|queue|notrack|[sd]nat|redirect|masquerade|tproxy|synproxy|(fwd|dup) to)\b|^(policy|ip6?|tcp|udp|icmp(v6)?|meta|ct|ether)\s/;

/**
 * Whether a line has a verdict word or an address. Such a line may be a mistyped rule, so it is not skipped as a title.
 */
export function mayBeRule(line: string): boolean {
  return VERDICT_OR_ADDRESS.test(line) || NFT_WORDS.test(line);
}
