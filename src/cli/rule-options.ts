/** What every command that takes a rule file shares. */

import { type Command, Option } from 'commander';
import type { SourcedRules } from '../control/live/source.js';
import { RULE_FORMATS } from '../formats/format-names.js';
import type { LoadOptions } from '../load/rule-file.js';
import type { RuleSet } from '../rules/model.js';
import { notice } from './output/notice.js';

export const RULES_HELP = 'a rule file: nftables, iptables, Cisco IOS, a block list or ClassBench';

export type RuleFlags = LoadOptions;
export type LiveRuleFlags = Omit<LoadOptions, 'interface'>;

/** Adds the options. A command that has `-i` already keeps its own. */
export function takesRules(command: Command): Command {
  command
    .optionsGroup('For reading the rules:')
    .addOption(new Option('--format <name>', 'the format of the rules (default: by content)').choices(RULE_FORMATS))
    .option('--chain <name>', 'the chain or access list to take (default: the input path)')
    .option('--prefilter', 'where the rules need state, drop only what they surely drop');
  if (command.options.some(({ short }) => short === '-i')) return command;
  return command.option('-i, --interface <name>', 'the interface that the packets arrive on');
}

/** Loads the rules, and prints the reader's notices. */
export async function readRules(path: string, flags: RuleFlags): Promise<RuleSet> {
  const { loadRules } = await import('../load/load.js');
  const ruleSet = await loadRules(path, flags);
  ruleSet.notices.forEach(notice);
  return ruleSet;
}

/** Likewise for several interfaces. The file is read once, and a mistake for any of them throws at once. */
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
  new Set(names.flatMap((name) => rulesFor(name).notices)).forEach(notice);
  const source = describeSource(path, flags, rulesFor(names[0]).includes);
  // Interfaces with the same rules get the same object, so that their warnings are computed once.
  const sourced = new Map(names.map(rulesFor).map((ruleSet) => [ruleSet, { ...ruleSet, source }]));
  return (name) => sourced.get(rulesFor(name)) ?? { ...rulesFor(name), source };
}
