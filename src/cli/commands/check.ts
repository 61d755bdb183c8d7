import type { Command } from 'commander';
import type { Check, Finding } from '../../analysis/check.js';
import type { Coverage } from '../../analysis/coverage.js';
import { canRefine, refine } from '../../compile/refine.js';
import { FOUND_SOMETHING, printable } from '../../errors.js';
import { namesLists, withLists } from '../../load/lists.js';
import type { RuleSet } from '../../rules/model.js';
import { NO_RULES } from '../../rules/none.js';
import { budgetOption, jsonOption } from '../options.js';
import { formatCoverage } from '../output/coverage.js';
import { notice, printJson } from '../output/notice.js';
import { saysNothingIsDropped } from '../output/rule-notices.js';
import { Sink } from '../output/sink.js';
import { countOf, formatNumber } from '../output/table.js';
import { noticesToShow, RULES_HELP, type RuleFlags, takesRules } from '../rule-options.js';

interface Flags extends RuleFlags {
  readonly dot?: string | true;
  readonly strict?: boolean;
  readonly all?: boolean;
  readonly verbose?: boolean;
  readonly budget?: number;
  readonly json?: boolean;
}

const MOST_SHOWN = 50;

export function defineCheck(program: Command): void {
  const command = program
    .command('check')
    .description('find rules that never match, redundant rules and lock-out risks')
    .argument('[rules]', `${RULES_HELP}. With --allow or --block, it may be left out`)
    .option('--dot [file]', "write the rules' dependencies for Graphviz (default: to standard output)")
    .option('--strict', 'exit with 1 for warnings too')
    .option('--all', `list every finding, not only ${MOST_SHOWN} of a kind`)
    .addOption(budgetOption())
    .addOption(jsonOption());
  takesRules(command).action(run);
}

async function run(given: string | undefined, flags: Flags, command: Command): Promise<void> {
  // In `--dot edge.nft`, the option has taken the argument.
  const [rules, dot] =
    given === undefined ? [flags.dot, flags.dot && '-'] : [given, flags.dot === true ? '-' : flags.dot];
  if (rules === true || (rules === undefined && !namesLists(flags))) {
    return command.error("error: missing required argument 'rules'");
  }
  if (dot === '-' && flags.json) command.error('error: --json and --dot both want standard output. Give --dot a file.');
  const [{ check }, { dotLines }, { loadRules }] = await Promise.all([
    import('../../analysis/check.js'),
    import('../../analysis/dot.js'),
    import('../../load/load.js'),
  ]);
  const ruleSet = await withLists(rules === undefined ? NO_RULES : await loadRules(rules, flags), flags);
  const coverage = flags.prefilter ? await summarise(ruleSet) : undefined;
  if (!coverage) noticesToShow(ruleSet).forEach(notice);
  if (dot !== undefined) new Sink(dot, [rules ?? [], ruleSet.includes ?? []].flat()).finish(dotLines(ruleSet));
  const result = check(ruleSet, flags);
  if (flags.json) printJson({ ...result, notices: ruleSet.notices, coverage });
  else {
    const print = dot === '-' ? console.error : console.log;
    if (coverage) print(`${formatCoverage(coverage)}\n`);
    const checked = rules === undefined ? countOf(ruleSet.lists?.length ?? 0, 'list') : countOf(result.rules, 'rule');
    print(format(result, checked, flags).map(printable).join('\n'));
  }
  if (result.findings.some(({ severity }) => severity === 'error' || flags.strict)) process.exitCode = FOUND_SOMETHING;
}

/** Prints the notices that hold for the filter which `attach` would make, and says what that drops. */
async function summarise(ruleSet: RuleSet): Promise<Coverage> {
  const { coverage } = await import('../../analysis/coverage.js');
  const attached = refine(ruleSet, { guarded: 'prefilter' });
  const result = coverage(attached);
  const idle = result.rows.every(({ verdict, exceptions }) => verdict === 'accept' && exceptions.length === 0);
  noticesToShow(attached, { guarded: canRefine(ruleSet) }).forEach(notice);
  // This one says what to do about it, such as to name the interface.
  if (idle && canRefine(ruleSet)) ruleSet.notices.filter(saysNothingIsDropped).forEach(notice);
  return result;
}

function format({ entries, findings, dag }: Check, checked: string, { all, verbose }: Flags): string[] {
  const seen = new Map<Finding['kind'], number>();
  const shown = findings.filter(
    ({ kind }) => (seen.set(kind, (seen.get(kind) ?? 0) + 1).get(kind) ?? 0) <= MOST_SHOWN || all,
  );
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  return [
    ...shown.flatMap(({ file, line, severity, message, text }) =>
      line === null ? [`${file}: ${severity}: ${message}`] : [`${file}:${line}: ${severity}: ${message}`, `  ${text}`],
    ),
    ...(shown.length < findings.length
      ? [`And ${formatNumber(findings.length - shown.length)} more. --all lists every one.`]
      : []),
    ...(findings.length > 0 ? [''] : []),
    `${checked}: ${countOf(errors, 'error')}, ${countOf(findings.length - errors, 'warning')}`,
    ...(verbose ? [describeEntries({ entries, dag })] : []),
  ];
}

function describeEntries({ entries, dag }: Pick<Check, 'entries' | 'dag'>): string {
  const shape =
    dag &&
    `depth ${dag.maxDepth}, mean degree ${formatNumber(dag.meanDegree, 2)}, mean ancestors ${formatNumber(dag.meanAncestors, 2)}`;
  return `With their sets multiplied out, they are ${formatNumber(entries)} entries. Their dependency graph: ${shape ?? 'too large to measure'}`;
}
