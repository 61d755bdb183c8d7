/** What every command that takes a rule file shares. */

import { type Command, InvalidArgumentError, Option } from 'commander';
import { canRefine } from '../compile/refine.js';
import type { SourcedRules } from '../control/live/source.js';
import { RULE_FORMATS } from '../formats/format-names.js';
import { type ListFiles, withLists } from '../load/lists.js';
import type { LoadOptions } from '../load/rule-file.js';
import type { RuleSet } from '../rules/model.js';
import { notice } from './output/notice.js';
import { chooseNotices, type NoticeOptions } from './output/rule-notices.js';

export const RULES_HELP = 'a rule file: nftables, iptables, Cisco IOS, a block list or ClassBench';

export type RuleFlags = LoadOptions & ListFiles;
export type LiveRuleFlags = Omit<RuleFlags, 'interface'>;

/** It holds for every reading of rules in this process, including a controller's reloads. */
let verbose = false;

/** Adds the options. A command that has `-i` already keeps its own. */
export function takesRules(command: Command, { lists = true } = {}): Command {
  if (lists) {
    command
      .optionsGroup('Address lists, which stand before the rules (each can be repeated):')
      .option('--allow <file>', 'pass every packet from these sources', oneMore)
      .option('--block <file>', 'drop every packet from these sources, unless they are allowed', oneMore);
  }
  command
    .optionsGroup('For reading the rules:')
    .addOption(new Option('--format <name>', 'the format of the rules (default: by content)').choices(RULE_FORMATS))
    .option('--chain <name>', 'the chain or access list to take (default: the input path)')
    .option('--prefilter', 'where the rules need state, drop only what they surely drop')
    .option('--column <name>', 'the column or key of a list that holds the addresses (default: by content)')
    .addOption(new SetOption())
    .option('--verbose', 'say more, such as each line that a prefilter approximates')
    .on('option:verbose', () => {
      verbose = true;
    });
  if (command.options.some(({ short }) => short === '-i')) return command;
  return command.option('-i, --interface <name>', 'the interface that the packets arrive on');
}

/** The library takes all of them as one option, `sets`. */
class SetOption extends Option {
  constructor() {
    super('--set <name=file>', 'fill a set of "-m set" or of nftables from a list; can be repeated');
    this.argParser((text, sets: LoadOptions['sets'] = {}) => {
      const [, name, file] = /^@?([^=]+)=(.+)$/s.exec(text) ?? [];
      if (name === undefined) throw new InvalidArgumentError('Expected NAME=FILE.');
      if (Object.hasOwn(sets, name)) throw new InvalidArgumentError('That set has a file already.');
      return { ...sets, [name]: file };
    });
  }

  override attributeName(): string {
    return 'sets';
  }
}

/** `--no-block` and the like leave false. */
function oneMore(file: string, files: readonly string[] | false | undefined): string[] {
  return [...(files || []), file];
}

export function noticesToShow(ruleSet: RuleSet, options: NoticeOptions = {}): string[] {
  return chooseNotices(ruleSet, { verbose, guarded: ruleSet.guarded !== undefined, ...options });
}

/** Loads the rules, and prints the reader's notices. */
export async function readRules(path: string, flags: RuleFlags): Promise<RuleSet> {
  const { loadRules } = await import('../load/load.js');
  const ruleSet = await withLists(await loadRules(path, flags), flags);
  noticesToShow(ruleSet).forEach(notice);
  return ruleSet;
}

/** Likewise for the filters of several interfaces. The file is read once, and a mistake for any of them throws at once. */
export async function readRulesFor(
  path: string,
  names: readonly string[],
  flags: LiveRuleFlags,
): Promise<(name: string) => SourcedRules> {
  const [{ openRules }, { describeSource }] = await Promise.all([
    import('../load/load.js'),
    import('../control/live/source.js'),
  ]);
  const rulesFor = await openRules(path, flags);
  new Set(names.map(rulesFor).flatMap((ruleSet) => noticesToShow(ruleSet, { guarded: canRefine(ruleSet) }))).forEach(
    notice,
  );
  const { includes, blockList } = rulesFor(names[0]);
  const column = blockList || flags.sets ? flags.column : undefined;
  const source = describeSource(path, { ...flags, column }, includes);
  // Interfaces with the same rules get the same object, so that their warnings are computed once.
  const sourced = new Map(names.map(rulesFor).map((ruleSet) => [ruleSet, { ...ruleSet, source }]));
  return (name) => sourced.get(rulesFor(name)) ?? { ...rulesFor(name), source };
}
