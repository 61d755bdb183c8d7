/** An address, a prefix or a range on each line, as FireHOL and Spamhaus publish them. */
import { printable } from '../errors.js';
import { ADDRESS_BITS, parseAddress, prefixRange } from '../packet/address.js';
import type { Family } from '../packet/packet.js';
import { IP } from '../packet/protocols.js';
import type { Range } from '../packet/ranges.js';
import type { Match, Rule, RuleSet } from '../rules/model.js';
import { MAX_RULES, overLimit } from '../text/limits.js';
import { type Line, quote, ruleText, type Source } from '../text/source.js';
import { fail, numberIn } from '../text/words.js';
import { netmaskLength } from './addresses.js';

const ONLY: Readonly<Record<string, readonly Family[]>> = { ipv4: ['ipv4'], ipv6: ['ipv6'] };

/** Each line is a rule that drops what comes from there. */
export function parseBlockList(source: Source): RuleSet {
  const { file } = source;
  const rules: Rule[] = [];
  for (const line of source.lines()) {
    const end = line.text.search(/[#;]/);
    if (end === 0) continue;
    if (rules.length === MAX_RULES) fail(line, overLimit(MAX_RULES, 'rules'));
    const text = end < 0 ? line.text : line.text.slice(0, end).trimEnd();
    const comment = end < 0 ? '' : printable(ruleText(line.text.slice(end + 1).trim()));
    // A spreadsheet's `FIRST;LAST` would otherwise block the first address alone.
    const column = line.text[end] === ';' ? comment.split(/[;/]/, 1)[0].trim() : '';
    if (column !== text && parseAddress(column))
      fail(line, 'there are two addresses here; write one on a line, or a range with a hyphen');
    rules.push({
      line: line.line,
      text,
      verdict: 'drop',
      matches: [readSources(line, ruleText(text))],
      ...(comment && { comment }),
    });
  }
  const notices = rules.length === 0 ? [`${file}: the block list is empty, so packets are accepted`] : [];
  return { file, families: IP, policy: 'accept', rules, notices, ...(rules.length === 0 && { blank: true }) };
}

function readSources(line: Line, text: string): Match {
  const [first, separator, second, extra] = text.split(/\s*([-/\s])\s*/);
  const refuse = (): never =>
    fail(
      line,
      `${quote(text)} is not an address, a prefix or a range${/(^|\.)0\d+(\.|$)/.test(first) ? '; a leading zero can mean octal' : ''}`,
    );
  const { family, value } = (extra === undefined && parseAddress(first)) || refuse();
  const bits = ADDRESS_BITS[family];
  let range: Range = [value, value];
  if (separator === '/' && /^\d+$/.test(second))
    range = prefixRange(value, numberIn(line, second, 'prefix length', bits), bits);
  else if (separator !== undefined) {
    const other = parseAddress(second);
    if (other?.family !== family) return refuse();
    if (separator === '-')
      range = value <= other.value ? [value, other.value] : fail(line, `the range ${quote(text)} runs backwards`);
    else if (separator !== '/' && !/^(255|0)\./.test(second))
      fail(line, 'there are two addresses here; write one on a line, or a range with a hyphen');
    else if (separator !== '/' && other.value === 0n)
      fail(line, '0.0.0.0 means everything as a netmask, and one host as a wildcard; write a prefix length');
    else
      range = prefixRange(
        value,
        netmaskLength(other.value, bits, (reason) => fail(line, reason)),
        bits,
      );
  }
  return { families: ONLY[family], saddr: [range] };
}
