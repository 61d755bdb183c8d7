/** Signs that a download failed or stopped early. A list that ends after a whole line shows none, unless it states its size. */
import { ADDRESS_BITS, parseAddress, prefixRange } from '../../packet/address.js';
import { errorAt, type Line, type Source, type SourceLocation } from '../../text/source.js';

/** FireHOL's heading, and the last line of abuse.ch's lists. */
const STATED_SIZE = /^# (?:entries *: *(\d+) (?:subnets|unique ips)|end \(?(\d+) entries)/im;
const ERROR_WORDS =
  /\b(error|access denied|forbidden|not found|too many|rate.?limit(ed)?|unauthori[sz]ed|unavailable|your ip)\b/i;

export function refuseCutOff(location: SourceLocation, sign: string): never {
  throw errorAt(location, `this list is cut off: ${sign}`);
}

export function fewerThanStated(stated: number, found: number): string {
  return `it should have ${stated} entries, and has ${found}; if you took some out, take this line out too`;
}

/** The comment that promises more entries than there are. */
export function brokenPromise(source: Source, entries: number): { location: SourceLocation; sign: string } | undefined {
  const found = STATED_SIZE.exec(source.text);
  const stated = Number(found?.[1] ?? found?.[2] ?? 0);
  if (!found || stated <= entries) return undefined;
  const location = { source, start: found.index, line: source.error(found.index, '').line };
  return { location, sign: fewerThanStated(stated, entries) };
}

/** `text` is the last entry. What is left of `192.0.2.0/24` may be `192.0.2.0/2`, a quarter of all addresses. */
export function checkLastEntry(location: SourceLocation, text: string): void {
  const whole = location.source.text;
  const [, host, digits] = /^(.*)\/(\d+)$/.exec(text) ?? [];
  const address = host === undefined ? undefined : parseAddress(host);
  if (!address || !whole.endsWith(digits) || whole.includes('\n', location.start)) return;
  const [length, bits] = [Number(digits), ADDRESS_BITS[address.family]];
  if (10 * length <= bits && prefixRange(address.value, length, bits)[0] !== address.value)
    refuseCutOff(location, 'it ends in the middle of a prefix length');
  if (/; SBL\d+\n[^\n;]*$/.test(whole.slice(-100))) refuseCutOff(location, 'its last line lacks the SBL number');
}

/** For a file whose only line has an address among other words. */
export function isMessage(line: string, partedByBlanks: boolean): boolean {
  return ERROR_WORDS.test(line) || (partedByBlanks && /^[^#;]*\s[a-z]+\s+[a-z]/i.test(line.slice(0, 200)));
}

/** A server's refusal often quotes the client's address, which then looks like a list of one entry under a title. */
export function refuseErrorPage(titles: readonly Line[]): void {
  const title = titles.find(({ text }) => ERROR_WORDS.test(text));
  if (title)
    throw errorAt(title, "this looks like an error message, not like a list; if it is a title, put '#' before it");
}
