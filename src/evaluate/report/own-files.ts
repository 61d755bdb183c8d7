/** The page for a user's own rules and traffic. */
import { DEFAULT_CLASSIFIER } from '../../classify/names.js';
import type { ComparedReport } from '../../simulate/compare.js';
import { barChart, seriesChart } from './chart.js';
import type { Page } from './page.js';

const HOTTEST = 15;

const marked = (name: string): string => (name === DEFAULT_CLASSIFIER ? `${name} (default)` : name);

export function ownFilesPage(rulesName: string, trafficName: string, reports: readonly ComparedReport[]): Page {
  const [{ packets, accepted, dropped, rules, policy, notices, damage }] = reports;
  const classifiers = reports.map((each) => ({
    classifier: each.classifier,
    checks: each.checksPerPacket,
    swaps: each.swapsPerPacket,
    cost: each.costPerPacket,
    bytes: each.memoryBytes,
  }));
  const timeline = reports.flatMap((each) => each.timeline.map((point) => ({ classifier: each.classifier, ...point })));
  const counted = rules.map(({ rule, line, packets, bytes, verdict, text }) => ({
    rule,
    line,
    packets,
    bytes,
    verdict,
    text,
  }));
  const hottest = counted
    .filter((rule) => rule.packets > 0)
    .sort((a, b) => b.packets - a.packets)
    .slice(0, HOTTEST);
  const count = (value: number): string => value.toLocaleString('en-US');
  const overTime = seriesChart(
    timeline.map(({ classifier, lookups, cost }) => ({ x: lookups, y: cost, series: classifier })),
    { title: 'Cost over time', x: 'packets looked up', y: 'checks and swaps a packet (log)', xType: 'linear' },
  );
  const bars = barChart(
    hottest.map((each) => ({ label: `rule ${each.rule}, line ${each.line}`, value: each.packets, kind: each.verdict })),
    { title: 'The hottest rules', x: 'packets', y: 'rule' },
  );
  return {
    title: `${rulesName} on ${trafficName}`,
    sections: [
      {
        heading: 'Classifiers',
        text: [
          `Of ${count(packets)} packets, ${count(accepted)} were accepted and ${count(dropped)} dropped.`,
          conclusion(reports) ?? '',
          ...[...notices, ...(damage ? [damage] : [])].map((note) => `Note: ${note}.`),
        ].join(' '),
        table: [
          ['classifier', 'checks', 'swaps', 'cost', 'bytes'],
          ...classifiers.map((row) => Object.values({ ...row, classifier: marked(row.classifier) })),
        ],
        figures: [{ name: 'cost-over-time', svg: overTime, caption: 'Each point is the mean since the one before.' }],
      },
      {
        heading: 'Rules',
        text: `No rule decided ${count(policy.packets)} packets. In a single list, each miss costs the whole list.`,
        table: [['rule', 'line', 'packets', 'bytes', 'verdict', 'text'], ...hottest.map((row) => Object.values(row))],
        figures: [{ name: 'hottest-rules', svg: bars, caption: 'Counts are exact.' }],
      },
    ],
    numbers: { classifiers, timeline, rules: counted },
  };
}

/** Whether self-adjusting pays, if both kinds of single list ran. */
export function conclusion(reports: readonly ComparedReport[]): string | undefined {
  const [fixed, adjusting] = [/^static$/, /^mrf(-fast)?$/].map((name) =>
    reports.find((each) => name.test(each.classifier)),
  );
  if (!fixed?.checksPerPacket || !adjusting) return undefined;
  const share = Math.round((100 * adjusting.checksPerPacket) / fixed.checksPerPacket);
  const judgement = share <= 90 ? 'pays' : 'does not pay';
  const list = `Self-adjusting ${judgement} here: a list under MRF makes ${share}% of the checks of one in file order.`;
  const usual = reports.find(({ classifier }) => classifier === DEFAULT_CLASSIFIER);
  if (!usual) return list;
  const least = Math.max(1, Math.round((100 * usual.checksPerPacket) / fixed.checksPerPacket));
  return `${list} ${DEFAULT_CLASSIFIER}, which "mrf attach" uses, makes ${least}%.`;
}
