import type { Command } from 'commander';
import { FAST_ALPHA } from '../../classify/cost.js';
import { SIMULATED, type SimulatedName } from '../../classify/names.js';
import { InputError, printable } from '../../errors.js';
import { alphaOption, jsonOption, listOf, TRAFFIC_HELP, wholeNumber } from '../options.js';
import { formatComparison } from '../output/comparison.js';
import { notice, printJson } from '../output/notice.js';
import { ProgressBar } from '../output/progress.js';
import { formatNumber, formatTable } from '../output/table.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from '../rule-options.js';

interface Flags extends RuleFlags {
  readonly out?: string;
  readonly quick?: boolean;
  readonly runs?: number;
  readonly seeds?: string;
  readonly alpha?: number;
  readonly classifier?: SimulatedName[];
  readonly lag?: number;
  readonly sample?: number;
  readonly json?: boolean;
}

const RUNS = { full: 32, quick: 4 };

export function defineEvaluate(program: Command): void {
  const command = program
    .command('evaluate')
    .description("reproduce the paper's evaluation, or compare classifiers on your own rules and traffic")
    .argument('[rules]', RULES_HELP)
    .argument('[traffic]', TRAFFIC_HELP)
    .option('-o, --out <folder>', 'where to write the page, the figures and the numbers')
    .addOption(alphaOption())
    .addOption(jsonOption())
    .optionsGroup("For the paper's evaluation:")
    .option('--quick', `${RUNS.quick} runs instead of ${RUNS.full}`)
    .option('--runs <n>', 'how many runs to average', wholeNumber(1, 1000))
    .option('--seeds <folder>', "ClassBench's parameter files (default: the built-in profiles)")
    .optionsGroup('For your own files:')
    .option('--classifier <names>', 'classifiers, with commas (default: all)', listOf(SIMULATED))
    .option('--lag <packets>', 'publish the order once in this many packets', wholeNumber(0))
    .option('--sample <n>', 'rearrange for one hit in n', wholeNumber(1));
  takesRules(command, { lists: false }).action(
    (rules: string | undefined, traffic: string | undefined, flags: Flags, command: Command) => {
      const misplaced =
        rules === undefined
          ? ['classifier', 'lag', 'sample', 'format', 'chain', 'prefilter', 'interface']
          : ['runs', 'seeds'];
      const flag = misplaced.find((name) => name in flags);
      if (flag)
        command.error(`error: --${flag} is for use ${rules === undefined ? 'with' : 'without'} rules and traffic`);
      if (rules !== undefined)
        return ownFiles(rules, traffic ?? command.error("error: missing argument 'traffic'"), flags);
      return paper(flags.out ?? command.error('error: give --out FOLDER, or rules and traffic'), flags);
    },
  );
}

async function paper(out: string, flags: Flags): Promise<void> {
  const [{ reproduce }, { prepareFolder, writePage }, { paperPage }] = await Promise.all([
    import('../../evaluate/reproduce.js'),
    import('../../evaluate/report/page.js'),
    import('../../evaluate/report/paper.js'),
  ]);
  const { seeds, alpha = FAST_ALPHA, runs = flags.quick ? RUNS.quick : RUNS.full } = flags;
  prepareFolder(out);
  const bar = new ProgressBar((amount) => formatNumber(amount));
  let tenths = 0;
  const onProgress = (done: number, total: number): void => {
    bar.update(done, total);
    const reached = Math.floor((10 * done) / total);
    if (!process.stderr.isTTY && reached > tenths) console.error(`evaluating: ${10 * reached}%`);
    tenths = reached;
  };
  const evaluation = await reproduce({ seeds, runs, alpha, onProgress }).finally(() => bar.clear());
  const page = writePage(out, paperPage(evaluation));
  const rows = evaluation.claims.map(({ claim, paper, measured, measuredTheirWay }) => [
    claim,
    ...[paper, measured, measuredTheirWay].map((ratio) => `${formatNumber(ratio, 1)}x`),
  ]);
  const table = formatTable([[`on ${evaluation.profile}, mrf is`, 'paper', 'here', "authors' count"], ...rows], 'lrrr');
  if (flags.json) printJson({ page, ...evaluation });
  else console.log(`${table}\n\nThe figures are in ${printable(page)}`);
}

async function ownFiles(rules: string, traffic: string, flags: Flags): Promise<void> {
  const [{ compare }, { prepareFolder, writePage }, { conclusion, ownFilesPage }] = await Promise.all([
    import('../../simulate/compare.js'),
    import('../../evaluate/report/page.js'),
    import('../../evaluate/report/own-files.js'),
  ]);
  const { out, alpha, lag, sample, classifier: classifiers } = flags;
  const ruleSet = await readRules(rules, flags);
  if (out !== undefined) prepareFolder(out);
  const bar = new ProgressBar();
  const options = { classifiers, alpha, lag, sample, onProgress: bar.update };
  const reports = await compare(ruleSet, traffic, options).finally(() => bar.clear());
  const [{ notices, damage }] = reports;
  notices.forEach(notice);
  const name = traffic === '-' ? 'standard input' : traffic;
  const page = out === undefined ? undefined : writePage(out, ownFilesPage(rules, name, reports));
  const parts = [formatComparison(reports), conclusion(reports), page && `The figures are in ${printable(page)}`];
  if (flags.json) printJson({ page, classifiers: reports });
  else console.log(parts.filter(Boolean).join('\n\n'));
  if (damage) throw new InputError(damage);
}
