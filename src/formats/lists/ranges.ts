/** The forms that hold nothing but ranges: PeerGuardian's P2P, eMule's DAT, and the registries' delegation files. */
import { formatAddress, parseIpv4 } from '../../packet/address.js';
import { type Line, noticeAt, quote } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { fewerThanStated, refuseCutOff } from './cut-off.js';
import { type Listing, readAddresses, tidyCell } from './entry.js';
import { DAT_LINE, P2P_RANGE, REGISTRY_VERSION } from './form.js';

/** Programs agree that a lower level blocks and a higher one does not. */
const DISPUTED_LEVEL = 127;

function addRange(listing: Listing, line: Line, first: string, last: string, name: string): void {
  const text = `${tidyCell(first)}-${tidyCell(last)}`;
  listing.add(line, text, readAddresses(line, text), name.trim());
}

/** `NAME:FIRST-LAST`. The name may hold colons. */
export function readP2p(lines: Iterable<Line>, listing: Listing): void {
  for (const line of lines) {
    const colon = line.text.lastIndexOf(':');
    const [, first, last] = P2P_RANGE.exec(line.text.slice(colon + 1)) ?? fail(line, "expected 'NAME:FIRST-LAST'");
    addRange(listing, line, first, last, line.text.slice(0, Math.max(colon, 0)));
  }
}

/** `FIRST - LAST , LEVEL , NAME`. */
export function readDat(lines: Iterable<Line>, listing: Listing): void {
  let permitted: Line | undefined;
  for (const line of lines) {
    const [, first, last, level, name = ''] =
      DAT_LINE.exec(line.text) ?? fail(line, "expected 'FIRST - LAST , LEVEL , NAME'");
    if (level === undefined && !line.source.text.includes('\n', line.start))
      refuseCutOff(line, 'its last line has no level');
    if (Number(level) === DISPUTED_LEVEL)
      fail(line, `programs differ on whether level ${DISPUTED_LEVEL} blocks; write 0 or 255`);
    if (Number(level) > DISPUTED_LEVEL) permitted ??= line;
    else addRange(listing, line, first, last, name);
  }
  if (permitted)
    listing.notices.push(noticeAt(permitted, `ranges with a level above ${DISPUTED_LEVEL} are left out, as in eMule`));
}

/** `REGISTRY|COUNTRY|TYPE|START|VALUE|DATE|STATUS`. The value is a number of addresses in IPv4, and a prefix length in IPv6. */
export function readRegistry(lines: Iterable<Line>, listing: Listing): void {
  const promises: { line: Line; stated: number; found: number }[] = [];
  for (const line of lines) {
    const stated = REGISTRY_VERSION.exec(line.text)?.[1];
    if (stated !== undefined) {
      promises.push({ line, stated: Number(stated), found: 0 });
      continue;
    }
    const [, country, type, start, value, date, status] = line.text.toLowerCase().split('|', 7);
    if (date === 'summary') continue;
    if (status === undefined) fail(line, "expected 'REGISTRY|COUNTRY|TYPE|START|VALUE|DATE|STATUS'");
    if (promises.length > 0) promises[promises.length - 1].found++;
    if (type === 'asn') continue;
    const text = type === 'ipv6' ? `${start}/${value}` : countedRange(line, start, value);
    listing.add(line, text, readAddresses(line, text), country.toUpperCase());
  }
  for (const { line, stated, found } of promises)
    if (found < stated) refuseCutOff(line, fewerThanStated(stated, found));
}

function countedRange(line: Line, start: string, count: string): string {
  const low = parseIpv4(start) ?? fail(line, `${quote(start)} is not an IPv4 address`);
  const high = /^[1-9]\d{0,9}$/.test(count) ? low + BigInt(count) - 1n : undefined;
  if (high === undefined || high > 0xffffffffn)
    fail(line, `${quote(count)} is no number of addresses from ${start} on`);
  return `${start}-${formatAddress('ipv4', high)}`;
}
