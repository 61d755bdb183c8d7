import type { Command } from 'commander';
import type { Changed } from '../../control/live/change.js';
import { changeEach, type LiveFlags, requireArgument, vlanOffloadOption } from '../live-command.js';
import { interfacesOption, jsonOption, wholeNumber } from '../options.js';
import { countOf } from '../output/table.js';

const NUMBER = /^\d+$/;

export function defineRule(program: Command): void {
  const rule = program.command('rule').description('add one rule to an attached filter, or delete one');
  const live = (name: string): Command =>
    rule
      .command(name)
      .addOption(interfacesOption('the interfaces to change').makeOptionMandatory())
      .addOption(jsonOption());
  live('add')
    .description('insert a rule; the rule file is not touched')
    .usage('[options] <rule>')
    .argument('[rule...]', "in nftables syntax, as in 'ip saddr 192.0.2.7 drop'")
    .option('--at <number>', 'the number that it is to have (default: last)', wholeNumber(1))
    .addOption(vlanOffloadOption())
    .action(add);
  live('delete')
    .description('delete a rule; later rules move up by one')
    .usage('[options] <rule>')
    .argument('[rule...]', 'its text or its number, as "mrf status --all" shows them')
    .action(remove);
}

function ruleArgument(words: string[], flags: LiveFlags, command: Command): string {
  // After `-i eth0`, a rule without quotes has been taken for more interfaces.
  const oneWord = /\s/.test(flags.interface.at(-1) ?? '');
  const unquoted = words.length === 0 && !oneWord ? flags.interface.splice(1) : words;
  return requireArgument(unquoted.join(' ') || undefined, flags, command);
}

async function add(words: string[], flags: LiveFlags & { at?: number }, command: Command): Promise<void> {
  const { addRule } = await import('../../control/live/request.js');
  const text = ruleArgument(words, flags, command);
  await changeEach(flags, (name) => addRule(name, text, flags), summary('added'));
}

async function remove(words: string[], flags: LiveFlags, command: Command): Promise<void> {
  const { deleteRule } = await import('../../control/live/request.js');
  // In `-i eth0 eth1 3`, only the number is the rule.
  const numbered = words.length === 0 && NUMBER.test(flags.interface.at(-1) ?? '');
  const rule = numbered ? requireArgument(undefined, flags, command) : ruleArgument(words, flags, command);
  await changeEach(flags, (name) => deleteRule(name, NUMBER.test(rule) ? Number(rule) : rule), summary('deleted'));
}

function summary(verb: string): (changed: Changed) => string {
  return ({ interface: name, rule, transpositions }) => {
    const moves = transpositions > 0 ? `, after ${countOf(transpositions, 'transposition')}` : '';
    return `${verb} rule ${rule?.number} on ${name}${moves}: ${rule?.text}`;
  };
}
