import { type Command, Option } from 'commander';
import type { Attachment, AttachOptions } from '../../control/attach.js';
import type { Following } from '../../control/follow.js';
import { FileWatch } from '../../control/watch.js';
import { printable } from '../../errors.js';
import type { RuleSet } from '../../rules/model.js';
import { onSighup } from '../hang-up.js';
import {
  confirmWithinOption,
  describeTrials,
  type LiveFlags,
  requireArgument,
  rulesSummary,
  tidyLater,
  vlanOffloadOption,
  warnOfLockOut,
} from '../live-command.js';
import { type MetricsFlags, metricsOption, metricsRetryOption, startMetrics } from '../metrics.js';
import { classifierOption, interfacesOption } from '../options.js';
import { notice, toJson, warn } from '../output/notice.js';
import { Reloads } from '../reloads.js';
import { type LiveRuleFlags, noticesToShow, RULES_HELP, readRulesFor, takesRules } from '../rule-options.js';

interface Flags
  extends LiveFlags,
    LiveRuleFlags,
    MetricsFlags,
    Pick<AttachOptions, 'classifier' | 'mode' | 'dryRun' | 'confirmWithin'> {
  readonly follow?: boolean;
  readonly watch?: boolean;
  readonly confirmReloadsWithin?: number;
  readonly detachOnExit?: boolean;
}

const FILE_FLAGS = ['watch', 'confirmReloadsWithin', 'format', 'chain'];

/** Where a controller's rules come from. */
interface Origin {
  /** Called for SIGHUP, perhaps before the filter is in place. */
  reload(): void;
  /** Does all that can fail before the host is touched. The function that it resolves to attaches. */
  read(): Promise<(options: AttachOptions) => Promise<Attached>>;
  close(): void;
}

type Attached = Omit<Attachment, 'reload'> & { serve?(): Promise<void> };

export function defineAttach(program: Command): void {
  const mode = new Option('--mode <name>', 'auto is native, or generic where the driver refuses that');
  const command = program
    .command('attach')
    .description('filter interfaces, and run the controller in the foreground')
    .usage('[options] <rules> | --follow [options]')
    .argument('[rules]', RULES_HELP)
    .addOption(interfacesOption('the interfaces to filter').makeOptionMandatory())
    .addOption(
      new Option('--follow', "take the rules from the kernel's firewall, and keep up with it").conflicts(FILE_FLAGS),
    )
    .addOption(classifierOption())
    .addOption(mode.choices(['auto', 'native', 'generic']).default('auto'))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .addOption(metricsOption())
    .addOption(metricsRetryOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing')
    .option('--watch', 'reload when the rule file changes, as SIGHUP does')
    .addOption(confirmWithinOption('--confirm-reloads-within', 'put each change by --watch or SIGHUP on trial'))
    .option('--detach-on-exit', 'remove the filter when the controller is stopped');
  takesRules(command, { lists: false }).action((rules: string | undefined, flags: Flags, command: Command) => {
    if (!flags.follow) return run(fromFile(requireArgument(rules, flags, command), flags), flags);
    if (rules !== undefined) command.error("error: --follow takes no rule file: the rules are the kernel's own");
    return run(fromKernel(), flags);
  });
}

async function run(origin: Origin, flags: Flags): Promise<void> {
  // Handle signals first: one that arrives while attaching must still trigger --detach-on-exit, or a reload.
  const stopped = new Promise<true>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => resolve(true));
  });
  onSighup(origin.reload, () => notice('the terminal has closed. That reloads nothing, and the controller goes on.'));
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
    await attachment.serve?.();
    if (!(await Promise.race([stopped, attachment.done]))) return;
    await attachment.stop({ detach: flags.detachOnExit });
    const state = flags.follow ? ', and stands down' : '';
    if (!flags.detachOnExit)
      notice(`the filter stays in place${state}. "mrf detach -i ${flags.interface.join(' ')}" removes it.`);
  } finally {
    origin.close();
    metrics?.close();
  }
}

function fromKernel(): Origin {
  let following: Following | undefined;
  return {
    reload: () => void following?.refresh().then(() => notice("the kernel's firewall has been read again")),
    async read() {
      const { follow } = await import('../../control/follow.js');
      return async (options) => {
        following = await follow(options);
        return following;
      };
    },
    close: () => undefined,
  };
}

function fromFile(path: string, flags: Flags): Origin {
  const watch = new FileWatch(path);
  const reloads = new Reloads(() => reread(path, flags, watch), flags.confirmReloadsWithin);
  return {
    reload: () => reloads.ask('signal'),
    async read() {
      const [{ attach }, { checkTrialLength }] = await Promise.all([
        import('../../control/attach.js'),
        import('../../control/live/change.js'),
      ]);
      checkTrialLength(flags.confirmReloadsWithin);
      const rulesFor = await readRulesFor(path, flags.interface, flags);
      watch.follow(rulesFor(flags.interface[0]).includes ?? []);
      await warnOfLockOut(flags.interface.map(rulesFor), flags);
      return async (options) => {
        const attachment = await attach(rulesFor, options);
        const serve = async (): Promise<void> => {
          await reloads.serve(attachment);
          if (flags.watch) watch.start(() => reloads.ask('watch'));
        };
        return { ...attachment, serve };
      };
    },
    close: () => watch.stop(),
  };
}

/** `mrf reload` may have changed this file's options since the start. If so, use the changed options. */
async function reread(path: string, flags: Flags, watch: FileWatch): Promise<(name: string) => RuleSet> {
  const [{ readEach, sourceInForce }, { sameFile }] = await Promise.all([
    import('../reread.js'),
    import('../../control/live/source.js'),
  ]);
  const rulesFor = await readEach(flags.interface, (name) => {
    const source = sourceInForce(name);
    if (source && sameFile(source.path, path)) return { path, options: source.options };
    if (source) notice(`the rules on ${name} came from ${source.path}, but this controller reads ${path}`);
    return { path, options: flags };
  });
  watch.follow(rulesFor(flags.interface[0]).includes ?? []);
  const { dryRun, confirmReloadsWithin: confirmWithin } = flags;
  await warnOfLockOut(flags.interface.map(rulesFor), { dryRun, confirmWithin }, '--confirm-reloads-within');
  return rulesFor;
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
