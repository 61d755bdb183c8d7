import type { Command } from 'commander';
import type { Changed, ReloadOptions } from '../../control/live/change.js';
import { touchesLists, withListsFor } from '../../rules/lists.js';
import {
  changeEach,
  confirmWithinOption,
  type LiveFlags,
  reloadSummary,
  takeFile,
  tidyLater,
  vlanOffloadOption,
  warnOfLockOut,
} from '../live-command.js';
import { classifierOption, interfacesOption, jsonOption } from '../options.js';
import { notice } from '../output/notice.js';
import type { Overrides } from '../reread.js';
import type { ListOverrides } from '../reread-lists.js';
import { RULES_HELP, takesRules } from '../rule-options.js';

type Flags = LiveFlags & Overrides & ListOverrides & ReloadOptions;

export function defineReload(program: Command): void {
  const command = program
    .command('reload')
    .description('replace the rules and lists of an attached filter, in one step')
    .argument('[rules]', `${RULES_HELP} (default: the file in force)`)
    .addOption(interfacesOption('the interfaces to change').makeOptionMandatory())
    .addOption(classifierOption().default(undefined))
    .addOption(confirmWithinOption())
    .addOption(vlanOffloadOption())
    .option('--dry-run', 'count what would be dropped, and drop nothing (default: as it is)')
    .option('--no-dry-run', 'end a dry run')
    .addOption(jsonOption());
  takesRules(command)
    .optionsGroup('Lists and options of last time are kept, unless you give others, or these:')
    .option('--no-allow', 'remove the allow lists')
    .option('--no-block', 'remove the block lists')
    .option('--no-format', 'read the file without the --format of last time')
    .option('--no-chain', 'read the file without the --chain of last time')
    .option('--no-prefilter', 'read the file without the --prefilter of last time')
    .option('--no-column', 'read the files without the --column of last time')
    .option('--no-set', 'read the file without any --set of last time')
    .action(run);
}

async function run(rules: string | undefined, flags: Flags): Promise<void> {
  const { reloadRecorder } = await import('../../control/monitor/reloads.js');
  const path = rules ?? (await takeFile(flags.interface));
  await reloadRecorder(flags.interface)(() => reloadEach(path, flags));
}

async function reloadEach(path: string | undefined, flags: Flags): Promise<void> {
  const [
    { reload, reloadFollowed, reloadLists },
    { isFollowed, readEach, readingFor, sourceInForce },
    { keptRules, rereadLists },
  ] = await Promise.all([
    import('../../control/live/request.js'),
    import('../reread.js'),
    import('../reread-lists.js'),
  ]);
  const names = flags.interface;
  const listsOf = await rereadLists(names, flags);
  const followed = names.filter((name) => path === undefined && isFollowed(name));
  const listsAlone = (name: string): boolean =>
    path === undefined && touchesLists(listsOf(name).change) && !sourceInForce(name);
  const withFile = names.filter((name) => !followed.includes(name) && !listsAlone(name));
  const rulesFor = await readEach(withFile, (name) => readingFor(name, path, flags));
  const next = withListsFor(
    (name) => (withFile.includes(name) ? rulesFor(name) : keptRules(name)),
    (name) => listsOf(name).lists,
  );
  await warnOfLockOut(names.map(next), flags);
  const send = async (name: string): Promise<Changed> => {
    const { change: lists } = listsOf(name);
    if (withFile.includes(name)) return reload(name, rulesFor(name), { ...flags, lists });
    if (followed.includes(name)) return reloadFollowed(name, { ...flags, lists });
    const changed = await reloadLists(name, lists, flags);
    if (changed.rules > 0) notice(`the filter on ${name} knows no rule file, so it keeps its rules`);
    return changed;
  };
  const change = async (name: string): Promise<Changed> => {
    const changed = await send(name);
    if (changed.confirmWithin !== null) await tidyLater([name]);
    return changed;
  };
  await changeEach(flags, change, reloadSummary);
}
