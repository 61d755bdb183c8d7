/** What `simulate` and `replay` share: their arguments, and how a run is shown. */
import type { Command, Option } from 'commander';
import { FOUND_SOMETHING, InputError, printable } from '../errors.js';
import type { RuleSet } from '../rules/model.js';
import type { Expectations } from '../simulate/expectations.js';
import type { Report, RunOptions } from '../simulate/run.js';
import { alphaOption, jsonOption, TRAFFIC_HELP, wholeNumber } from './options.js';
import { formatComparison } from './output/comparison.js';
import { notice, printJson } from './output/notice.js';
import { ProgressBar } from './output/progress.js';
import { openSinks } from './output/sink.js';
import { formatBytes, formatNumber, formatTable } from './output/table.js';
import { formatRules, verdictRows } from './output/totals.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from './rule-options.js';

const MOST_KINDS = 6;

export interface TrafficFlags extends RuleFlags {
  readonly classifier: string | readonly string[];
  readonly alpha?: number;
  readonly lag?: number;
  readonly sample?: number;
  readonly verdicts?: string;
  readonly writeAccepted?: string;
  readonly writeDropped?: string;
  readonly all?: boolean;
  readonly json?: boolean;
}

export function trafficCommand(program: Command, name: string, classifier: Option, defaultLag: string): Command {
  const command = program
    .command(name)
    .argument('<rules>', RULES_HELP)
    .argument('<traffic>', TRAFFIC_HELP)
    .addOption(classifier)
    .option('--lag <packets>', `publish the order once in this many packets (default: ${defaultLag})`, wholeNumber(0))
    .option('--sample <n>', 'rearrange for one hit in n (default: 1)', wholeNumber(1))
    .addOption(alphaOption())
    .option('--verdicts <file>', "write each packet's rule and verdict to a file, or - for standard output")
    .option('--write-accepted <file>', 'write the accepted packets to a pcap file')
    .option('--write-dropped <file>', 'write the dropped packets to a pcap file')
    .option('--all', 'list every rule, not only the busiest')
    .addOption(jsonOption());
  return takesRules(command);
}

export async function runAndShow(
  rules: string,
  traffic: string,
  flags: TrafficFlags,
  run: (ruleSet: RuleSet, options: RunOptions) => Promise<Report | Report[]>,
): Promise<void> {
  const { alpha, lag, sample, json } = flags;
  const paths = [flags.verdicts, flags.writeAccepted, flags.writeDropped];
  const piped = paths.includes('-');
  if (piped && json) throw new InputError('--json and - both want standard output. Give a file instead of -.');
  const ruleSet = await readRules(rules, flags);
  const sinks = openSinks(paths, [rules, traffic, ...(ruleSet.includes ?? [])]);
  const [lines, accepted, dropped] = sinks;
  const bar = new ProgressBar();
  const result = await run(ruleSet, {
    ...{ alpha, lag, sample, writeAccepted: accepted?.write, writeDropped: dropped?.write },
    onVerdict: lines && ((rule, verdict) => lines.writeText(`${rule}\t${verdict}\n`)),
    onProgress: piped && process.stdout.isTTY ? undefined : bar.update,
  }).finally(() => bar.clear());
  for (const sink of sinks) sink?.close();

  const report = Array.isArray(result) ? result[0] : result;
  report.notices.forEach(notice);
  if (json) printJson(Array.isArray(result) ? { classifiers: result } : result);
  else if (!piped) {
    const summary = Array.isArray(result) ? formatRivals(result) : formatSummary(result, flags);
    console.log(`${summary}\n\n${formatRules(report, flags.all)}`);
  }
  if (report.expectations) showExpectations(report.expectations, traffic, json || piped ? console.error : console.log);
  if (report.damage) throw new InputError(report.damage);
}

function showExpectations(
  { checked, failed, failures }: Expectations,
  traffic: string,
  print: (text: string) => void,
): void {
  const lines = failures.map(({ line, text, expected, verdict, rule, ruleLine }) => {
    const decider = rule > 0 ? `rule ${rule}, on line ${ruleLine},` : 'no rule decides, and the default';
    return printable(`${traffic}:${line}: expected ${expected}, but ${decider} says ${verdict}: ${text}`);
  });
  print(['', ...lines, `${formatNumber(checked - failed)} of ${formatNumber(checked)} expectations hold`].join('\n'));
  if (failed > 0) process.exitCode = FOUND_SOMETHING;
}

function formatRivals(reports: readonly Report[]): string {
  const rows = unjudgedRows(reports[0]);
  return formatComparison(reports) + (rows.length > 0 ? `\n\n${formatTable(rows, 'll')}` : '');
}

function unjudgedRows({ unjudged: { packets, kinds } }: Report): string[][] {
  if (packets === 0) return [];
  const listed = kinds.slice(0, MOST_KINDS).map((each) => `${each.kind} (${formatNumber(each.packets)})`);
  const more = kinds.length > MOST_KINDS ? ' and other kinds' : '';
  return [['not judged', `${formatNumber(packets)} of the accepted: ${listed.join(', ')}${more}`]];
}

function formatSummary(report: Report, flags: TrafficFlags): string {
  const rows = [
    ['engine', report.engine],
    ['classifier', String(flags.classifier) === 'auto' ? `${report.classifier} (picked by auto)` : report.classifier],
    ['packets', formatNumber(report.packets)],
    ...verdictRows(report),
    ...unjudgedRows(report),
    ...(report.skipped > 0 ? [['skipped', `${formatNumber(report.skipped)}, cut short by the snap length`]] : []),
    [
      'per packet',
      `${formatNumber(report.checksPerPacket, 2)} checks, ${formatNumber(report.swapsPerPacket, 2)} swaps`,
    ],
    ['cost', `${formatNumber(report.costPerPacket, 2)} a packet, with alpha ${report.alpha}`],
    ['memory', formatBytes(report.memoryBytes)],
  ];
  return formatTable(rows, 'll');
}
