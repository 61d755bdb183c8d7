/** `npm run bench -- [OPTIONS] [PART…]`. docs/performance.md explains the parts. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { listOf, wholeNumber } from '../../src/cli/options.js';
import { MrfError } from '../../src/errors.js';
import { TRAFFIC_SHAPES, type TrafficShape } from '../../src/evaluate/shape-names.js';
import { benchAblation } from './ablation.js';
import { benchAddresses, benchAgainst } from './against.js';
import { benchAnalysis } from './analysis.js';
import { benchBans } from './bans.js';
import { benchChanges } from './changes.js';
import { benchController } from './controller.js';
import { benchFields } from './fields.js';
import { benchIndexed } from './indexed.js';
import { benchLimits } from './limits.js';
import { benchLists } from './lists.js';
import { type BenchOptions, chosenSets, SIZES } from './options.js';
import { benchParsing } from './parsing.js';
import { benchReading } from './reading.js';
import { benchReloading } from './reloading.js';
import { benchScale } from './scale.js';
import { benchShift } from './shift.js';
import { benchStateful } from './stateful.js';

const PARTS: Readonly<Record<string, (options: BenchOptions) => Promise<void>>> = {
  indexed: benchIndexed,
  ablation: benchAblation,
  shift: benchShift,
  addresses: benchAddresses,
  scale: benchScale,
  fields: benchFields,
  lists: benchLists,
  controller: benchController,
  changes: benchChanges,
  stateful: benchStateful,
  bans: benchBans,
  limits: benchLimits,
  reloading: benchReloading,
  analysis: benchAnalysis,
  reading: benchReading,
  parsing: benchParsing,
  against: benchAgainst,
};

const WITHOUT_SETS = ['stateful', 'bans', 'limits', 'reloading', 'analysis'];

interface Flags {
  readonly rules: string;
  readonly sets?: string;
  readonly seeds?: string;
  readonly sizes?: string[];
  readonly traffic: TrafficShape[];
  readonly rounds: number;
  readonly against?: string;
}

const data = process.env.MRF_TEST_DATA ?? join(import.meta.dirname, '../../../shared');
const command = new Command('npm run bench --')
  .addArgument(new Argument('[parts...]', 'what to measure (default: all)').choices(Object.keys(PARTS)))
  .option('--rules <folder>', 'ClassBench rule sets, named as in acl1_1k', join(data, 'data/classbench/neurocuts'))
  .option('--sets <names>', 'only these sets, as in acl1_1k,fw1_10k, or "all"')
  .option('--seeds <names>', 'only the sets of these seeds, as in acl1,fw1')
  .option('--sizes <sizes>', 'only the sets of these sizes', listOf(SIZES))
  .option('--against <folder>', 'time another built checkout beside this one, and by default nothing else')
  .option('--traffic <shapes>', 'the shapes for against, ablation and fields', listOf(TRAFFIC_SHAPES), [
    ...TRAFFIC_SHAPES,
  ])
  .option('--rounds <n>', 'timed runs of each side, where sides take turns', wholeNumber(1), 15)
  .parse();
const flags = command.opts<Flags>();
const { rules, traffic: shapes, rounds, against } = flags;
const needsSets = command.args.length === 0 || command.args.some((part) => !WITHOUT_SETS.includes(part));
if (needsSets && !existsSync(join(rules, 'acl1_1k'))) {
  command.error(`${rules} has no acl1_1k. Give --rules a folder of ClassBench sets: see docs/performance.md.`, {
    exitCode: 2,
  });
}

try {
  const options = { folder: rules, sets: needsSets ? chosenSets(rules, flags) : undefined, shapes, rounds, against };
  const usual = Object.keys(PARTS).filter((part) => (part === 'against') === (against !== undefined));
  for (const part of command.args.length > 0 ? command.args : usual) await PARTS[part](options);
} catch (error) {
  if (!(error instanceof MrfError)) throw error;
  command.error(error.message, { exitCode: error.exitCode });
}
