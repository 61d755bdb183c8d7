import { type Command, Option } from 'commander';
import type { Attachment, AttachOptions } from '../../control/attach.js';
import type { Endpoint } from '../../control/monitor/server.js';
import { FileWatch } from '../../control/watch.js';
import { printable } from '../../errors.js';
import type { RuleSet } from '../../rules/model.js';
import {
  askToConfirm,
  confirmWithinOption,
  countOf,
  type LiveFlags,
  requireArgument,
  tidyLater,
  vlanOffloadOption,
  warnOfLockOut,
} from '../live-command.js';
import { metricsOption, serveMetrics } from '../metrics.js';
import { classifierOption, interfacesOption } from '../options.js';
import { notice, toJson } from '../output/notice.js';
import { Reloads } from '../reloads.js';
import { type LiveRuleFlags, RULES_HELP, readRulesFor, takesRules } from '../rule-options.js';

interface Flags
  extends LiveFlags,
    LiveRuleFlags,
    Pick<AttachOptions, 'classifier' | 'mode' | 'dryRun' | 'confirmWithin'> {
  readonly metrics?: Endpoint;
  readonly watch?: boolean;
  readonly detachOnExit?: boolean;
}

export function defineAttach(program: Command): void {
  const mode = new Option('--mode <name>', 'auto is native, or generic where the driver refuses that');
  const command = program
    .command('attach')
    .description('filter interfaces, and run the controller in the foreground')
    .usage('[options] <rules>')
    .argument('[rules]', RULES_HELP)
    .addOption(interfacesOption('the interfaces to filter').makeOptionMandatory())
    .addOption(classifierOption())
    .addOption(mode.choices(['auto', 'native', 'generic']).default('auto'))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .addOption(metricsOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing')
    .option('--watch', 'reload when the rule file changes, as SIGHUP does')
    .option('--detach-on-exit', 'remove the filter when the controller is stopped');
  takesRules(command).action((rules: string | undefined, flags: Flags, command: Command) =>
    run(requireArgument(rules, flags, command), flags),
  );
}

async function run(path: string, flags: Flags): Promise<void> {
  // Listen first: a signal during the attaching must still get its --detach-on-exit, or its reload.
  const stopped = new Promise<true>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => resolve(true));
  });
  const watch = new FileWatch(path);
  const read = async (): Promise<(name: string) => RuleSet> => {
    const rulesFor = await readRulesFor(path, flags.interface, flags);
    watch.follow(rulesFor(flags.interface[0]).includes ?? []);
    await warnOfLockOut(flags.interface.map(rulesFor), flags);
    return rulesFor;
  };
  const reloads = new Reloads(read);
  process.on('SIGHUP', reloads.ask);
  const { attach } = await import('../../control/attach.js');
  const rulesFor = await read();
  const onLog: AttachOptions['onLog'] = (entry) => console.log(toJson(entry));
  // Bind first: a port that cannot be had must leave nothing attached.
  const metrics = flags.metrics && (await serveMetrics(flags.metrics, flags.interface));
  try {
    const attachment = await attach(rulesFor, { ...flags, interfaces: flags.interface, onNotice: notice, onLog });
    if (metrics) notice(`metrics are at ${metrics.url}/metrics`);
    await announce(attachment, rulesFor, flags);
    reloads.serve(attachment);
    if (flags.watch) watch.start(reloads.ask);
    if (!(await Promise.race([stopped, attachment.done]))) return;
    await attachment.stop({ detach: flags.detachOnExit });
    if (!flags.detachOnExit)
      notice(`the filter stays in place. "mrf detach -i ${flags.interface.join(' ')}" removes it.`);
  } finally {
    watch.stop();
    metrics?.close();
  }
}

async function announce(
  { interfaces }: Attachment,
  rulesFor: (name: string) => RuleSet,
  { dryRun, confirmWithin }: Flags,
): Promise<void> {
  const names = interfaces.map(({ name }) => name);
  if (confirmWithin !== undefined) await tidyLater(names);
  for (const { name, mode, classifier } of interfaces) {
    const rest = `${countOf(rulesFor(name).rules.length, 'rule')}, classifier ${classifier}${dryRun ? ', dry run' : ''}`;
    console.log(printable(`filtering ${name} in ${mode} mode: ${rest}`));
  }
  if (confirmWithin !== undefined) askToConfirm(names, confirmWithin);
}
