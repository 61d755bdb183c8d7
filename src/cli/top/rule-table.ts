import type { Activity, RuleActivity } from '../../control/monitor/activity.js';
import { formatBytes, formatNumber, formatShare } from '../output/table.js';
import { compact } from './figures.js';

interface Column {
  readonly title: string;
  /** Wide enough for any usual value, so that columns stay put from frame to frame. */
  readonly least: number;
  /** On a narrow terminal, the column with the highest rank is dropped first. */
  readonly rank: number;
  readonly cell: (rule: RuleActivity, activity: Activity, width: number) => string;
}

const COLUMNS: readonly Column[] = [
  { title: 'rule', least: 4, rank: 0, cell: ({ rule }) => String(rule) },
  { title: 'pos', least: 3, rank: 2, cell: ({ position }) => String(position ?? '-') },
  { title: 'verdict', least: 7, rank: 3, cell: ({ verdict }) => verdict },
  { title: 'pkt/s', least: 5, rank: 1, cell: ({ packetsPerSecond }) => compact(packetsPerSecond) },
  { title: 'bit/s', least: 5, rank: 4, cell: ({ bitsPerSecond }) => compact(bitsPerSecond) },
  { title: 'share', least: 6, rank: 6, cell: share },
  { title: 'packets', least: 7, rank: 5, cell: ({ packets }, _, width) => total(packets, width) },
  { title: 'bytes', least: 8, rank: 7, cell: ({ bytes }) => formatBytes(bytes) },
];
const ALWAYS_SHOWN = 2;
const GAP = '  ';
/** The width reserved for the rules' text: a number of cells, or on a narrow terminal a share of its width. */
const TEXT_WIDTH = 36;
const TEXT_SHARE = 0.32;
/** From this width on, totals are written out. */
const ROOMY = 120;

/** A line of titles, and one for each of the `count` hottest rules. The text comes last, and is not yet cut. */
export function ruleTable(activity: Activity, width: number, count: number): string[] {
  const rules = activity.hottest.slice(0, count);
  const columns = COLUMNS.map(({ title, least, rank, cell }) => {
    const cells = [title, ...rules.map((rule) => cell(rule, activity, width))];
    return { title, rank, cells, size: Math.max(least, ...cells.map(({ length }) => length)) };
  });
  const widthUpTo = (last: number): number =>
    columns.reduce((sum, { rank, size }) => (rank <= last ? sum + size + GAP.length : sum), 0);
  const textWidth = width >= 2 * TEXT_WIDTH ? TEXT_WIDTH : width * TEXT_SHARE;
  const shown = columns.filter(({ rank }) => rank < ALWAYS_SHOWN || widthUpTo(rank) <= width - textWidth);
  const hasVerdict = shown.some(({ title }) => title === 'verdict');
  return ['text', ...rules.map((rule) => label(rule, hasVerdict))].map((text, row) =>
    [...shown.map(({ cells, size }) => cells[row].padStart(size)), text].join(GAP),
  );
}

function total(packets: number, width: number): string {
  return width >= ROOMY ? formatNumber(packets) : compact(packets);
}

function share({ packetsPerSecond }: RuleActivity, { accepted, dropped }: Activity): string {
  const all = (accepted.packetsPerSecond ?? 0) + (dropped.packetsPerSecond ?? 0);
  return all > 0 ? formatShare((packetsPerSecond ?? 0) / all, 1) : '-';
}

/** The comment goes first, since the end of the line may be cut. */
function label({ text, comment }: RuleActivity, hasVerdict: boolean): string {
  const bare = comment ? text.replace(` comment "${comment}"`, '') : text;
  const rest = hasVerdict ? bare.replace(/ (accept|drop)$/, '') : bare;
  return comment ? `"${comment}" ${rest}` : rest;
}
