import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { CLASSIFIERS, type ClassifierName } from '../../classify/names.js';
import { TRAFFIC_SHAPES, type TrafficShape } from '../../evaluate/shape-names.js';
import { jsonOption, listOf } from '../options.js';
import { printJson } from '../output/notice.js';
import { ProgressBar } from '../output/progress.js';
import { formatBytes, formatNumber, formatTable } from '../output/table.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from '../rule-options.js';

interface Flags extends RuleFlags {
  readonly classifier: ClassifierName[];
  readonly traffic: TrafficShape[];
  readonly json?: boolean;
}

export function defineBench(program: Command): void {
  const command = program
    .command('bench')
    .description('time the XDP program on generated traffic; nothing is transmitted')
    .argument('[rules]', `${RULES_HELP} (default: the example)`)
    .option('--classifier <names>', 'classifiers, with commas', listOf(CLASSIFIERS), [
      'static',
      'mrf-fast',
      'mrf-indexed',
    ])
    .option('--traffic <shapes>', 'shapes of traffic, with commas', listOf(TRAFFIC_SHAPES), [...TRAFFIC_SHAPES])
    .addOption(jsonOption());
  takesRules(command, { lists: false }).action(run);
}

async function run(rules: string | undefined, flags: Flags): Promise<void> {
  const { bench } = await import('../../evaluate/bench.js');
  const ruleSet = await readRules(
    rules ?? fileURLToPath(new URL('../../../examples/edge.nft', import.meta.url)),
    flags,
  );
  const bar = new ProgressBar(String);
  const results = await bench(ruleSet, flags.classifier, flags.traffic, bar.update).finally(() => bar.clear());
  if (flags.json) {
    printJson({ rules: ruleSet.rules.length, results });
    return;
  }
  const rows = results.map(({ traffic, classifier, nanoseconds, checksPerPacket, memoryBytes }) => [
    traffic,
    classifier,
    formatNumber(nanoseconds, 1),
    formatNumber(checksPerPacket, 1),
    formatBytes(memoryBytes),
  ]);
  console.log(formatTable([['traffic', 'classifier', 'ns/packet', 'checks', 'memory'], ...rows], 'llrrr'));
}
