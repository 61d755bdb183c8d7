import type { Command } from 'commander';
import { describeBypass, describeStandingDown } from '../../control/monitor/messages.js';
import type { InterfaceStatus } from '../../control/status.js';
import { interfacesOption, jsonOption } from '../options.js';
import { printJson } from '../output/notice.js';
import { countOf, formatNumber, formatTable } from '../output/table.js';
import { formatRules, verdictRows } from '../output/totals.js';

export function defineStatus(program: Command): void {
  program
    .command('status')
    .description('show attached filters and their counters')
    .addOption(interfacesOption('the interfaces to show (default: all that have a filter)'))
    .option('--all', 'list every rule, not only the busiest')
    .addOption(jsonOption())
    .action(async (flags: { interface?: string[]; all?: boolean; json?: boolean }) => {
      const { status } = await import('../../control/status.js');
      const result = await status(flags.interface);
      if (flags.json) return printJson(result);
      const { hasFailedReload } = await import('../../control/monitor/reloads.js');
      const reports = result.interfaces.map((each) => format(each, hasFailedReload(each.name), flags.all));
      console.log(reports.join('\n\n') || 'No interface has a filter.');
    });
}

function format(each: InterfaceStatus, reloadFailed: boolean, all?: boolean): string {
  const rows = [
    ['interface', `${each.name}, in ${each.mode} mode`],
    ['rules', each.following ? "following the kernel's firewall" : each.file],
    ...each.lists.map(({ kind, file, ranges }) => [`${kind} list`, `${file}, ${countOf(ranges, 'range')}`]),
    ...(each.standingDown ? [['standing down', describeStandingDown(each.following)]] : []),
    ...(reloadFailed ? [['last reload', 'failed, so the earlier rules are in force']] : []),
    ['classifier', each.classifier],
    ['controller', each.controller === null ? 'none, so the order stays as it is' : `pid ${each.controller}`],
    ...(each.dryRun ? [['dry run', 'what counts as dropped is passed. The controller prints examples']] : []),
    ...(each.confirmWithin === null
      ? []
      : [['on trial', `rolled back in ${Math.ceil(each.confirmWithin)} s without "mrf confirm"`]]),
    ...verdictRows(each),
    ['per packet', `${formatNumber(each.checksPerPacket, 2)} checks`],
    ['reorders', formatNumber(each.reorders)],
  ];
  const alarm = each.bypassed ? `WARNING: ${describeBypass(each.name, each.mode)}\n\n` : '';
  return `${alarm}${formatTable(rows, 'll')}\n\n${formatRules(each, all)}`;
}
