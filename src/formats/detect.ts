/** Detects a file's format by its first recognisable line, and blanks out any prompts and titles pasted around it. */
import { InputError, printable, type SourceError } from '../errors.js';
import { afterPrompt, isPrompt, mayBeRule } from '../text/pasted.js';
import { type Line, noticeAt, Source } from '../text/source.js';
import { partOfUfw, refuseForeign } from './foreign.js';
import { RULE_FORMATS, type RuleFormat } from './format-names.js';
import { checkComplete } from './incomplete.js';
import { BLOCK_LIST_LINE, CISCO_LINE, IPTABLES_LINE, NFT_FILE, NFT_RULE } from './signatures.js';

const SIGNATURES: readonly (readonly [RegExp, RuleFormat])[] = [
  // In nftables `@` starts a raw payload match, such as `@th,16,16`. Some ClassBench writers leave it out.
  [/^(@(?![a-z]{2},)|[\da-f.:]+\/[\d.]+\s+[\da-f.:]+\/[\d.]+\s)/i, 'classbench'],
  [IPTABLES_LINE, 'iptables'],
  [CISCO_LINE, 'cisco'],
  [BLOCK_LIST_LINE, 'blocklist'],
  [NFT_FILE, 'nft'],
  [NFT_RULE, 'nft'],
];

/** These come long before the access lists of a configuration. */
const IOS =
  /^(building configuration|current configuration\s*:|version \d+\.\d|object-group\s|hostname\s+\S+$|interface\s+[a-z-]+\s?\d\S*$)/i;

const ENOUGH_TO_TELL = 200;
const LONGEST_PREAMBLE = 100;

export interface Detected {
  readonly format: RuleFormat;
  /** With blanks in place of what is skipped, so that lines and columns stay. */
  readonly source: Source;
  readonly notices: readonly string[];
  /** Set for a part of a firewall, which makes sense only if one of its chains is asked for. */
  readonly withoutChain?: SourceError;
}

export function detect(source: Source, given: RuleFormat | undefined): Detected {
  if (given !== undefined && !RULE_FORMATS.includes(given)) {
    throw new InputError(printable(`unknown rule format '${given}'; the formats are ${RULE_FORMATS.join(', ')}`));
  }
  const warnings = checkComplete(source);
  const above: Line[] = [];
  let found: { format: RuleFormat; line: Line } | undefined;
  for (const line of source.lines()) {
    const text = line.text.slice(0, ENOUGH_TO_TELL);
    if (/^[#;!]/.test(text)) continue;
    const format = formatOf(text) ?? (IOS.test(text) && hasAccessList(source) ? 'cisco' : undefined);
    if (format) found = { format, line };
    if (format || above.push(line) > LONGEST_PREAMBLE) break;
  }
  if (!given) refuseForeign(source, above);
  const format =
    given ??
    found?.format ??
    (hasAccessList(source) ? 'cisco' : /^\s*;/m.test(source.text) && above.length === 0 ? 'blocklist' : 'nft');
  if (format === 'cisco') return { format, source, notices: warnings };
  const withoutChain = format.endsWith('tables') ? partOfUfw(source) : undefined;

  // No rule can stand above a dump's first table, so there any prose is a title.
  const isDump = found !== undefined && /^(\*|table\s)/i.test(found.line.text);
  const isTitle = ({ text }: Line): boolean =>
    isPrompt(text)
      ? !isTypedRule(text)
      : isDump
        ? !/\s-[jg]\s|\w\s*=|"\s*$/i.test(text)
        : !mayBeRule(text) && !/[{}]|\w\s*=|\\$/.test(text);
  const skipped = [...(found && above.every(isTitle) ? above : []), ...lastPrompt(source)];
  if (skipped.length === 0) return { format, source, notices: warnings, withoutChain };
  let { text } = source;
  for (const { start, text: own } of skipped)
    text = text.slice(0, start) + ' '.repeat(own.length) + text.slice(start + own.length);
  const notices =
    skipped[0] === above[0] && found
      ? [noticeAt(above[0], `the text above line ${found.line.line} is no rule, and is skipped`)]
      : [];
  return { format, source: new Source(source.file, text), notices: [...notices, ...warnings], withoutChain };
}

function formatOf(text: string): RuleFormat | undefined {
  return SIGNATURES.find(([pattern]) => pattern.test(text.slice(0, ENOUGH_TO_TELL)))?.[1];
}

/** Whether what follows a prompt is a rule, and not the command that listed the rules. */
function isTypedRule(line: string): boolean {
  const typed = afterPrompt(line);
  return (
    /^(sudo\s+)?nft\s+(add|insert|delete|flush)\s/.test(typed) ||
    (!!formatOf(typed) && !/\s(-[a-z]*[SL]|--list\S*)/.test(typed))
  );
}

function hasAccessList({ text }: Source): boolean {
  return /^[ \t]*(ip(v6)?[ \t]+)?access-list[ \t]/im.test(text);
}

function lastPrompt(source: Source): Line[] {
  const body = source.text.trimEnd();
  const start = body.lastIndexOf('\n') + 1;
  const text = body.slice(start);
  return start > 0 && isPrompt(text) && !mayBeRule(text) && !isTypedRule(text)
    ? [{ source, start, line: 0, text }]
    : [];
}
