/** Detects a file's format by its first recognisable line, and blanks out any prompts and titles pasted around it. */
import { InputError, printable, type SourceError } from '../errors.js';
import { afterPrompt, isPrompt, mayBeRule } from '../text/pasted.js';
import { type Line, noticeAt, Source } from '../text/source.js';
import { partOfUfw, refuseForeign, refuseWebPage } from './foreign.js';
import { RULE_FORMATS, type RuleFormat } from './format-names.js';
import { checkComplete } from './incomplete.js';
import { type FormOptions, findListForm, type ListForm } from './lists/form.js';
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
  /** Set for an address list that is not plain. Its reader skips what stands above it. */
  readonly form?: ListForm;
  /** The lines above the rules that were skipped. */
  readonly titles?: readonly Line[];
}

export function detect(source: Source, given: RuleFormat | undefined, options: FormOptions = {}): Detected {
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
  // No rule can stand above a dump's first table, so there any prose is a title.
  const isDump = found !== undefined && /^(\*|table\s)/i.test(found.line.text);
  const mayBeList = given ? given === 'blocklist' : !isDump && found?.format !== 'cisco';
  const end = !found || given || found.format === 'blocklist' ? source.text.length : found.line.start;
  const form = mayBeList ? findListForm(source, end, options) : undefined;
  if (form && (given || !hasAccessList(source))) {
    const titles = above.filter(({ start, text }) => start < form.first.start && !/^sep=.$/i.test(text));
    if (given) refuseWebPage(titles);
    else if (titles.length > 0) refuseForeign(source, titles);
    return { format: 'blocklist', source: blankOut(source, lastPrompt(source)), notices: warnings, form };
  }
  if (!given) refuseForeign(source, above);
  else if (options.isList) refuseWebPage(above);
  const format =
    given ??
    found?.format ??
    (hasAccessList(source) ? 'cisco' : /^\s*;/m.test(source.text) && above.length === 0 ? 'blocklist' : 'nft');
  if (format === 'cisco') return { format, source, notices: warnings };
  const withoutChain = format.endsWith('tables') ? partOfUfw(source) : undefined;

  const isTitle = ({ text }: Line): boolean =>
    isPrompt(text)
      ? !isTypedRule(text)
      : isDump
        ? !/\s-[jg]\s|\w\s*=|"\s*$/i.test(text)
        : !mayBeRule(text) && !/[{}]|\w\s*=|\\$/.test(text);
  const skipped = [...(found && above.every(isTitle) ? above : []), ...lastPrompt(source)];
  if (skipped.length === 0) return { format, source, notices: warnings, withoutChain };
  const notices =
    skipped[0] === above[0] && found
      ? [noticeAt(above[0], `the text above line ${found.line.line} is no rule, and is skipped`)]
      : [];
  const titles = skipped.filter(({ text }) => !isPrompt(text));
  return { format, source: blankOut(source, skipped), notices: [...notices, ...warnings], withoutChain, titles };
}

function blankOut(source: Source, lines: readonly Line[]): Source {
  let { text } = source;
  for (const { start, text: own } of lines)
    text = text.slice(0, start) + ' '.repeat(own.length) + text.slice(start + own.length);
  return new Source(source.file, text);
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
