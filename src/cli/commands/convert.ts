import type { Command } from 'commander';
import { Sink } from '../output/sink.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from '../rule-options.js';

export function defineConvert(program: Command): void {
  const command = program
    .command('convert')
    .description('print the rules as one list, in nftables syntax')
    .argument('<rules>', RULES_HELP)
    .option('-o, --out <file>', 'where to write, or - for standard output', '-');
  takesRules(command).action(async (rules: string, flags: RuleFlags & { out: string }) => {
    const { convertLines } = await import('../../formats/nft/convert.js');
    const ruleSet = await readRules(rules, flags);
    new Sink(flags.out, [rules, ...(ruleSet.includes ?? [])]).finish(convertLines(ruleSet, flags.interface));
  });
}
