import { type Command, Option } from 'commander';
import type { AttachOptions } from '../../control/attach.js';
import { MrfError, printable } from '../../errors.js';
import { namesLists } from '../../load/lists.js';
import { onSighup } from '../hang-up.js';
import {
  confirmWithinOption,
  describeTrials,
  requireArgument,
  rulesSummary,
  takeFile,
  tidyLater,
  vlanOffloadOption,
} from '../live-command.js';
import { type MetricsFlags, metricsOption, metricsRetryOption, startMetrics } from '../metrics.js';
import { classifierOption, interfacesOption } from '../options.js';
import { type Attached, Origin, type OriginFlags } from '../origin.js';
import { notice, toJson, warn } from '../output/notice.js';
import { noticesToShow, RULES_HELP, takesRules } from '../rule-options.js';

interface Flags extends OriginFlags, MetricsFlags, Pick<AttachOptions, 'classifier' | 'mode'> {
  readonly detachOnExit?: boolean;
}

export function defineAttach(program: Command): void {
  const mode = new Option('--mode <name>', 'auto is native, or generic where the driver refuses that');
  const command = program
    .command('attach')
    .description('filter interfaces, and stay in the foreground to adjust the filter')
    .argument('[rules]', `${RULES_HELP}. Not needed with --follow, --allow or --block`)
    .addOption(interfacesOption('the interfaces to filter').makeOptionMandatory())
    .addOption(
      new Option('--follow', "take the rules from the kernel's firewall, and keep up with it").conflicts([
        'format',
        'chain',
      ]),
    )
    .addOption(classifierOption())
    .addOption(mode.choices(['auto', 'native', 'generic']).default('auto'))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .addOption(metricsOption())
    .addOption(metricsRetryOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing')
    .option('--watch', 'reload when the rule file or a list changes, as SIGHUP does')
    .addOption(confirmWithinOption('--confirm-reloads-within', 'put each change by --watch or SIGHUP on trial'))
    .option('--detach-on-exit', 'remove the filter when the controller is stopped');
  takesRules(command).action(async (rules: string | undefined, flags: Flags, command: Command) =>
    run(new Origin(await ruleFile(rules, flags, command), flags), flags),
  );
}

async function ruleFile(given: string | undefined, flags: Flags, command: Command): Promise<string | undefined> {
  if (flags.follow) {
    if (given !== undefined) command.error("error: --follow takes no rule file: the rules are the kernel's own");
    if (!namesLists(flags) && (flags.watch || flags.confirmReloadsWithin !== undefined)) {
      const flag = flags.watch ? '--watch' : '--confirm-reloads-within';
      command.error(`error: option '--follow' cannot be used with option '${flag}', except for --allow or --block`);
    }
    return undefined;
  }
  if (!namesLists(flags)) return requireArgument(given, flags, command);
  const path = given ?? (await takeFile(flags.interface));
  if (path === undefined && (flags.chain ?? flags.format ?? flags.prefilter ?? flags.sets) !== undefined)
    command.error('error: --chain, --format, --prefilter and --set need a rule file');
  return path;
}

async function run(origin: Origin, flags: Flags): Promise<void> {
  // Handle signals first: one that arrives while attaching must still trigger --detach-on-exit, or a reload.
  const stopped = new Promise<true>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => resolve(true));
  });
  onSighup(
    () => origin.reload(),
    () => notice('the terminal has closed. That reloads nothing, and the controller goes on.'),
  );
  const attach = await origin.read();
  const onLog: AttachOptions['onLog'] = (entry) => console.log(toJson(entry));
  // Bind first, so that nothing is attached if the port is unavailable.
  const metrics = await startMetrics(flags, flags.interface);
  try {
    const attachment = await attach({
      ...flags,
      interfaces: flags.interface,
      onNotice: notice,
      onWarning: warn,
      onLog,
    });
    metrics?.announce();
    await announce(attachment, flags);
    await origin.serve();
    await reportReady();
    if (!(await Promise.race([stopped, attachment.done]))) return;
    await attachment.stop({ detach: flags.detachOnExit });
    const state = flags.follow ? `, and stands down${namesLists(flags) ? ' but for its lists' : ''}` : '';
    if (!flags.detachOnExit)
      notice(`the filter stays in place${state}. "mrf detach -i ${flags.interface.join(' ')}" removes it.`);
  } finally {
    origin.close();
    metrics?.close();
  }
}

async function announce({ interfaces }: Attached, flags: Flags): Promise<void> {
  const onTrial = interfaces.filter(({ confirmWithin }) => confirmWithin !== null).map(({ name }) => name);
  if (onTrial.length > 0) await tidyLater(onTrial);
  for (const each of interfaces)
    console.log(printable(`filtering ${each.name} in ${each.mode} mode: ${rulesSummary(each)}`));
  describeTrials(interfaces);
  await showCoverage(interfaces);
  if (flags.watch && flags.confirmWithin !== undefined && flags.confirmReloadsWithin === undefined) {
    notice(
      '--confirm-within covers only this start. --confirm-reloads-within puts later changes of the file on trial.',
    );
  }
}

/** Under a unit with `Type=notify`, this is what ends `systemctl start`. */
async function reportReady(): Promise<void> {
  const socket = process.env.NOTIFY_SOCKET;
  if (!socket) return;
  const { notifyService } = await import('../../kernel/notify.js');
  try {
    notifyService(socket, 'READY=1');
  } catch (error) {
    if (!(error instanceof MrfError)) throw error;
    warn(error.message);
  }
}

/** Says which unsolicited traffic ends in XDP, once for the interfaces on which that is the same. */
async function showCoverage(interfaces: Attached['interfaces']): Promise<void> {
  const tables = new Map<string, string[]>();
  const notices = new Set<string>();
  for (const { name, guard } of interfaces) {
    if (!guard) continue;
    const [{ coverage }, { formatCoverage }] = await Promise.all([
      import('../../analysis/coverage.js'),
      import('../output/coverage.js'),
    ]);
    const { ruleSet, families: tracks, translates } = guard;
    const table = formatCoverage(coverage(ruleSet, { tracks, translates }));
    tables.set(table, [...(tables.get(table) ?? []), name]);
    // Those of a file were printed when it was read.
    if (ruleSet.guarded === 'follow') for (const each of noticesToShow(ruleSet)) notices.add(each);
  }
  for (const [table, names] of tables)
    console.log(tables.size > 1 ? `${printable(names.join(', '))}:\n${table}` : table);
  notices.forEach(notice);
}
