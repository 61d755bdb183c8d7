import type { Coverage, CoverageRow } from '../../analysis/coverage.js';
import type { TrafficKind } from '../../analysis/coverage-kinds.js';
import { formatTable } from './table.js';
import { fit, widthOf } from './width.js';

const NAMES: Readonly<Record<TrafficKind, string>> = {
  syn: 'SYN',
  'syn-ack': 'SYN-ACK',
  ack: 'ACK',
  rst: 'RST',
  udp: 'UDP',
  ping: 'ping',
  icmp: 'other ICMP',
  other: 'other protocols',
  fragment: 'later fragments',
};
const UNASKED: readonly TrafficKind[] = ['ping', 'icmp', 'other', 'fragment'];
const FAMILY_NAMES = { ipv4: 'IPv4', ipv6: 'IPv6' };
const [NARROWEST, WIDEST] = [80, 120];
/** The column of families, and the gaps. */
const MARGINS = 12;
const MOST_TEXT = 90;
const MOST_EXCEPTIONS = 3;

export function formatCoverage({ rows, complete }: Coverage, columns = process.stdout.columns || WIDEST): string {
  const width = Math.max(NARROWEST, Math.min(WIDEST, columns)) - MARGINS;
  const severalFiles = new Set(rows.flatMap(({ file, line }) => (line === null ? [] : file))).size > 1;
  const groups = [2, 1].flatMap((count) => rows.filter(({ families }) => families.length === count));
  const lines = groups.flatMap((row, index) => {
    const family = familyOf(row);
    const cells = [
      [index > 0 && familyOf(groups[index - 1]) === family ? '' : family],
      wrap(kindsOf(row), 0.28 * width, /(?<=,) /),
      wrap(outcomeOf(row), 0.36 * width, / /),
      wrap(fit(reasonOf(row, severalFiles), MOST_TEXT), 0.36 * width, / +/),
    ];
    const height = Math.max(...cells.map(({ length }) => length));
    return Array.from({ length: height }, (_, line) => cells.map((cell) => cell[line] ?? ''));
  });
  const table = formatTable([['', 'unsolicited traffic', 'in XDP', 'decided by'], ...lines], 'llll');
  const unasked = rows.some(
    ({ kinds, verdict, text }) =>
      verdict === 'accept' && /established|related/i.test(text) && kinds.some((kind) => UNASKED.includes(kind)),
  );
  return [
    table,
    ...(unasked ? ['Only TCP and UDP can be looked up, so anything else may belong to a connection.'] : []),
    ...(complete ? [] : ['These rules are too many to work through, so the exceptions are rough.']),
  ].join('\n');
}

function familyOf({ families }: CoverageRow): string {
  return families.length > 1 ? 'IPv4+6' : FAMILY_NAMES[families[0]];
}

function kindsOf({ kinds }: CoverageRow): string {
  if (kinds.length === Object.keys(NAMES).length) return 'all';
  return kinds
    .map((kind) => NAMES[kind])
    .join(', ')
    .replace('ping, other ICMP', 'ICMP');
}

function outcomeOf({ verdict, exceptions }: CoverageRow): string {
  if (exceptions.length === 0) return verdict === 'drop' ? 'dropped' : 'passed';
  const more = exceptions.length - MOST_EXCEPTIONS;
  const shown = more > 1 ? [...exceptions.slice(0, MOST_EXCEPTIONS), `${more} more cases`] : exceptions;
  return `${verdict === 'drop' ? 'dropped, except' : 'passed; drops only'} ${shown.join('; or ')}`;
}

function reasonOf({ file, line, text }: CoverageRow, withFile: boolean): string {
  if (line === null) return text;
  return `${withFile ? `${file.split('/').at(-1)}:` : 'line '}${line}: ${text}`;
}

function wrap(text: string, width: number, gaps: RegExp): string[] {
  const lines: string[] = [];
  for (const word of text.split(gaps)) {
    const last = lines.at(-1);
    if (last === undefined) lines.push(word);
    else if (widthOf(last) + 1 + widthOf(word) <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(`  ${word}`);
  }
  return lines;
}
