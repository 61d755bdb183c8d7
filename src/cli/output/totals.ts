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
export function formatRules(totals: Totals, all = false): string {
  const { rules, policy } = totals;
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
  const last = ['0', '', formatNumber(policy.packets), formatBytes(policy.bytes), describeRuleZero(totals)];
  const table = formatTable([['rule', 'line', 'packets', 'bytes', ''], ...rows, last], 'rrrrl');
  if (shown.length === rules.length) return table;
  const total = `${formatNumber(rules.length)} rules`;
  const choice =
    busiest.length === 0
      ? `None of the ${total} has matched a packet.`
      : busiest.length === shown.length
        ? `${shown.length} of the ${total} ${shown.length === 1 ? 'has' : 'have'} matched a packet.`
        : `These are the ${shown.length} busiest of ${total}.`;
  return `${table}\n${choice} --all lists every rule.`;
}

function describeRuleZero({ allowed, blocked, banned, malformed }: Totals): string {
  const parts = Object.entries({ lists: allowed + blocked, bans: banned, 'malformed frames': malformed });
  return `(no rule: ${[...parts.flatMap(([name, count]) => (count > 0 ? name : [])), 'the policy'].join(', ')})`;
}
