import { basename } from 'node:path';
import type { Totals } from '../../classify/totals.js';
import { formatBytes, formatNumber, formatShare, formatTable } from './table.js';

const MOST_RULES = 20;

/** Rows for a two-column table. */
export function verdictRows({ accepted, dropped, malformed, allowed, banned, blocked }: Totals): string[][] {
  const total = (count: number, parts: Record<string, number>): string =>
    [
      `${formatNumber(count)} (${formatShare(count, accepted + dropped)})`,
      ...Object.entries(parts).flatMap(([kind, part]) => (part > 0 ? `${formatNumber(part)} of them ${kind}` : [])),
    ].join(', ');
  return [
    ['accepted', total(accepted, { allowed })],
    ['dropped', total(dropped, { banned, blocked, malformed })],
  ];
}

/** In file order. Of many rules, only the busiest are shown, unless `all` is set. */
export function formatRules({ rules, policy }: Totals, all = false): string {
  const busiest = rules.filter((rule) => rule.packets > 0).sort((a, b) => b.packets - a.packets);
  const shown =
    all || rules.length <= MOST_RULES ? rules : busiest.slice(0, MOST_RULES).sort((a, b) => a.rule - b.rule);
  const rows = shown.map(({ rule, line, file, packets, bytes, text }) => [
    String(rule),
    line > 0 ? `${file ? `${basename(file)}:` : ''}${line}` : 'added',
    formatNumber(packets),
    formatBytes(bytes),
    text,
  ]);
  const last = ['0', '', formatNumber(policy.packets), formatBytes(policy.bytes), '(no rule decided)'];
  const table = formatTable([['rule', 'line', 'packets', 'bytes', ''], ...rows, last], 'rrrrl');
  if (shown.length === rules.length) return table;
  return `${table}\nThe ${shown.length} busiest of ${formatNumber(rules.length)} rules. --all lists every rule.`;
}
