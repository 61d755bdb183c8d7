import type { Command } from 'commander';
import type { Changed, ReloadOptions } from '../../control/live/change.js';
import {
  changeEach,
  confirmWithinOption,
  type LiveFlags,
  reloadSummary,
  requireArgument,
  tidyLater,
  vlanOffloadOption,
  warnOfLockOut,
} from '../live-command.js';
import { classifierOption, interfacesOption, jsonOption } from '../options.js';
import { type LiveRuleFlags, RULES_HELP, readRulesFor, takesRules } from '../rule-options.js';

type Flags = LiveFlags & LiveRuleFlags & ReloadOptions;

export function defineReload(program: Command): void {
  const command = program
    .command('reload')
    .description('replace the rules of an attached filter, in one step')
    .usage('[options] <rules>')
    .argument('[rules]', RULES_HELP)
    .addOption(interfacesOption('the interfaces to change').makeOptionMandatory())
    .addOption(classifierOption().default(undefined))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing (default: as it is)')
    .option('--no-dry-run', 'end a dry run')
    .addOption(jsonOption());
  takesRules(command).action(run);
}

async function run(rules: string | undefined, flags: Flags, command: Command): Promise<void> {
  const { reload } = await import('../../control/live/request.js');
  const path = requireArgument(rules, flags, command);
  const rulesFor = await readRulesFor(path, flags.interface, flags);
  await warnOfLockOut(flags.interface.map(rulesFor), flags);
  const change = async (name: string): Promise<Changed> => {
    const changed = await reload(name, rulesFor(name), flags);
    if (changed.confirmWithin !== null) await tidyLater([name]);
    return changed;
  };
  await changeEach(flags, change, reloadSummary);
}
