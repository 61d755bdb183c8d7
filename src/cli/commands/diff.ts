import type { Command } from 'commander';
import type { Diff } from '../../analysis/diff.js';
import { FOUND_SOMETHING, InputError, printable } from '../../errors.js';
import { loadLists } from '../../load/lists.js';
import type { RuleSet } from '../../rules/model.js';
import { budgetOption, jsonOption } from '../options.js';
import { formatDecision } from '../output/decision.js';
import { notice, printJson, warn } from '../output/notice.js';
import { countOf } from '../output/table.js';
import { type RuleFlags, takesRules } from '../rule-options.js';

interface Flags extends RuleFlags {
  readonly oldChain?: string;
  readonly newChain?: string;
  readonly all?: boolean;
  readonly budget?: number;
  readonly json?: boolean;
}

const MOST_SHOWN = 50;

export function defineDiff(program: Command): void {
  const command = program
    .command('diff')
    .description('say whether two rule files treat every packet alike')
    .argument('<old>', 'a rule file, in any format')
    .argument('<new>', 'another')
    .option('--all', `list every pair of rules that differs, not only ${MOST_SHOWN}`)
    .addOption(budgetOption())
    .addOption(jsonOption());
  takesRules(command)
    .option('--old-chain <name>', 'as --chain, for the first file alone')
    .option('--new-chain <name>', 'as --chain, for the second file alone')
    .action(run);
}

async function run(first: string, second: string, flags: Flags): Promise<void> {
  const [{ diff, UNSETTLED }, { loadRules }] = await Promise.all([
    import('../../analysis/diff.js'),
    import('../../load/load.js'),
  ]);
  const own: RuleFlags = { ...flags, allow: undefined, block: undefined };
  // Both files stand behind the same lists. Those are read once, since one may be a pipe.
  const { lists, notices: ofLists } = await loadLists(flags);
  const load = async (path: string, chain: string | undefined): Promise<RuleSet> => ({
    ...(await loadRules(path, { ...own, chain: chain ?? flags.chain })),
    lists,
  });
  const ruleSets = [await load(first, flags.oldChain), await load(second, flags.newChain)];
  const result = diff(ruleSets[0], ruleSets[1], flags);
  new Set([...ruleSets.flatMap(({ notices }) => notices), ...ofLists, ...result.notices]).forEach(notice);
  const approximate = ruleSets.some((each) => each.approximate);
  if (approximate)
    warn('this compares the two prefilters. The firewalls may also differ in what the filter cannot judge');
  const outOfReach = result.notices.includes(UNSETTLED);
  if (flags.json) printJson(result);
  else console.log(format(result, outOfReach, flags.all).map(printable).join('\n'));
  if (result.outcome === 'different') process.exitCode = FOUND_SOMETHING;
  // The exit code must not be 0, or a script would take this for "same".
  if (result.outcome === 'undecided')
    throw new InputError(
      outOfReach ? 'these rules cannot be compared in full' : 'these rules need more comparisons than --budget allows',
    );
}

function format({ outcome, complete, differences }: Diff, outOfReach: boolean, all = false): string[] {
  if (outcome === 'same') return ['same: every packet gets the same verdict from both'];
  if (outcome === 'undecided')
    return [`undecided: no difference was found${outOfReach ? '' : ' before the budget ran out'}`];
  const shown = all ? differences : differences.slice(0, MOST_SHOWN);
  const count = `${complete ? '' : 'at least '}${countOf(differences.length, 'pair')} of rules`;
  const what = differences.some(({ stateful }) => stateful)
    ? 'opposite verdicts, or other limits or sets,'
    : 'opposite verdicts';
  return [
    ...shown.flatMap((each) => [
      each.packet,
      `  old  ${formatDecision(each.old)}`,
      `  new  ${formatDecision(each.new)}`,
      ...(each.stateful ? ['  The verdicts depend on limits or dynamic sets.'] : []),
      '',
    ]),
    `different: ${what} from ${count}${shown.length < differences.length ? '. --all lists every one' : ''}`,
  ];
}
