import { statSync } from 'node:fs';
import type { Command } from 'commander';
import type { Changed, ReloadOptions } from '../../control/live/change.js';
import {
  changeEach,
  confirmWithinOption,
  type LiveFlags,
  reloadSummary,
  tidyLater,
  vlanOffloadOption,
  warnOfLockOut,
} from '../live-command.js';
import { classifierOption, interfacesOption, jsonOption } from '../options.js';
import type { Overrides } from '../reread.js';
import { RULES_HELP, takesRules } from '../rule-options.js';

type Flags = LiveFlags & Overrides & ReloadOptions;

export function defineReload(program: Command): void {
  const command = program
    .command('reload')
    .description('replace the rules of an attached filter, in one step')
    .argument('[rules]', `${RULES_HELP} (default: the file in force)`)
    .addOption(interfacesOption('the interfaces to change').makeOptionMandatory())
    .addOption(classifierOption().default(undefined))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing (default: as it is)')
    .option('--no-dry-run', 'end a dry run')
    .addOption(jsonOption());
  takesRules(command, { lists: false })
    .option('--no-format', 'read the file without the --format of last time')
    .option('--no-chain', 'read the file without the --chain of last time')
    .option('--no-prefilter', 'read the file without the --prefilter of last time')
    .action(run);
}

/** In `-i eth0 edge.nft`, `-i` has also taken the file. In `-i eth0 eth1` there is none. */
async function takeFile(names: string[]): Promise<string | undefined> {
  const last = names[names.length - 1];
  if (names.length < 2) return undefined;
  const { listInterfaces } = await import('../../kernel/xdp.js');
  const isInterface = !last.includes('/') && listInterfaces().some(({ name }) => name === last);
  return isInterface && !statSync(last, { throwIfNoEntry: false })?.isFile() ? undefined : names.pop();
}

async function run(rules: string | undefined, flags: Flags): Promise<void> {
  const { reloadRecorder } = await import('../../control/monitor/reloads.js');
  const path = rules ?? (await takeFile(flags.interface));
  await reloadRecorder(flags.interface)(() => reloadEach(path, flags));
}

async function reloadEach(path: string | undefined, flags: Flags): Promise<void> {
  const [{ reload, reloadFollowed }, { isFollowed, readEach, readingFor }] = await Promise.all([
    import('../../control/live/request.js'),
    import('../reread.js'),
  ]);
  const withFile = flags.interface.filter((name) => path !== undefined || !isFollowed(name));
  const rulesFor = await readEach(withFile, (name) => readingFor(name, path, flags));
  await warnOfLockOut(withFile.map(rulesFor), flags);
  const change = async (name: string): Promise<Changed> => {
    const changed = await (withFile.includes(name) ? reload(name, rulesFor(name), flags) : reloadFollowed(name, flags));
    if (changed.confirmWithin !== null) await tidyLater([name]);
    return changed;
  };
  await changeEach(flags, change, reloadSummary);
}
