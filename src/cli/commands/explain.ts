import type { Command } from 'commander';
import type { Decision } from '../../analysis/explain.js';
import { FOUND_SOMETHING, printable } from '../../errors.js';
import { jsonOption } from '../options.js';
import { formatDecision } from '../output/decision.js';
import { printJson } from '../output/notice.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from '../rule-options.js';

export function defineExplain(program: Command): void {
  const command = program
    .command('explain')
    .description('say which rule decides one packet, and which others match it')
    .argument('<rules>', RULES_HELP)
    .argument('<packet...>', "in quotes, as in 'tcp 198.51.100.7:4000 > 192.0.2.1:22 syn'")
    .addOption(jsonOption());
  takesRules(command).action(async (rules: string, words: string[], flags: RuleFlags & { json?: boolean }) => {
    const { explain } = await import('../../analysis/explain.js');
    const result = explain(await readRules(rules, flags), words.join(' '));
    const others = [
      ...section(
        'These match first, but let it go on while limits and sets are as the file starts them:',
        result.passed,
      ),
      ...section('These match too, but come later:', result.others),
    ];
    if (flags.json) printJson(result);
    else console.log([result.packet, `  ${formatDecision(result)}`, ...others].map(printable).join('\n'));
    if (result.expected && result.expected !== result.verdict) process.exitCode = FOUND_SOMETHING;
  });
}

function section(heading: string, decisions: readonly Decision[] = []): string[] {
  return decisions.length > 0 ? ['', heading, ...decisions.map((each) => `  ${formatDecision(each)}`)] : [];
}
