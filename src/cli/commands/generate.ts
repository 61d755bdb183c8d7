import { type Command, Option } from 'commander';
import { PAPER_RECIPE, PROFILE_NAMES } from '../../evaluate/generate/defaults.js';
import type { Recipe } from '../../evaluate/generate/rules.js';
import { HIGH_LOCALITY, TRAFFIC_SHAPES, type TrafficShape } from '../../evaluate/shape-names.js';
import { MAX_RULES } from '../../text/limits.js';
import { decimal, wholeNumber } from '../options.js';
import { notice } from '../output/notice.js';
import { Sink } from '../output/sink.js';
import { RULES_HELP, type RuleFlags, readRules, takesRules } from '../rule-options.js';

interface RulesFlags extends Recipe {
  readonly profile: (typeof PROFILE_NAMES)[number];
  readonly parameters?: string;
  readonly out: string;
}

interface TraceFlags extends RuleFlags {
  readonly shape: TrafficShape | 'pareto';
  readonly paretoA?: number;
  readonly paretoB?: number;
  readonly count: number;
  readonly seed: number;
  readonly pcap?: boolean;
  readonly out: string;
}

export function defineGenerate(program: Command): void {
  const generate = program.command('generate').description('make rules or traffic; the same seed gives the same bytes');
  const common = (name: string): Command =>
    generate
      .command(name)
      .option('--seed <n>', 'the seed of the random numbers', wholeNumber(0), 1)
      .option('-o, --out <file>', 'where to write, or - for standard output', '-');
  const profile = new Option('--profile <name>', 'a built-in profile').choices(PROFILE_NAMES).default('acl');
  common('rules')
    .description("make rules in ClassBench format, by ClassBench's method")
    .option('-n, --count <n>', 'how many rules', wholeNumber(1, MAX_RULES), 1000)
    .addOption(profile.conflicts('parameters'))
    .option('--parameters <file>', 'a ClassBench parameter file, such as acl1_seed')
    .option(
      '--smoothness <n>',
      'how far prefix lengths stray, from 0 to 64',
      wholeNumber(0, 64),
      PAPER_RECIPE.smoothness,
    )
    .option(
      '--address-scope <x>',
      'from -1 for long prefixes to 1 for short',
      decimal(-1, 1),
      PAPER_RECIPE.addressScope,
    )
    .option('--port-scope <x>', 'from -1 for exact ports to 1 for wide ones', decimal(-1, 1), PAPER_RECIPE.portScope)
    .action(generateRules);
  const shape = new Option('--shape <name>', 'the kind of traffic').choices(['pareto', ...TRAFFIC_SHAPES]);
  const command = common('trace')
    .description('make traffic for some rules, as a header trace or a capture')
    .argument('<rules>', RULES_HELP)
    .option('-n, --count <n>', 'how many packets', wholeNumber(0), 100_000)
    .addOption(shape.default('pareto'))
    .option('-a, --pareto-a <x>', `the shape of the bursts' lengths (default: ${HIGH_LOCALITY.a})`, decimal(0.001))
    .option('-b, --pareto-b <x>', `the least length of a burst; 0 for none (default: ${HIGH_LOCALITY.b})`, decimal(0))
    .option('--pcap', 'write a capture, as for a file whose name ends in .pcap');
  takesRules(command, { lists: false }).action(generateTrace);
}

async function generateRules(flags: RulesFlags): Promise<void> {
  const [{ BUILT_IN }, { loadProfile }, { exactRules }] = await Promise.all([
    import('../../evaluate/generate/built-in.js'),
    import('../../evaluate/generate/parameter-file.js'),
    import('../../evaluate/generate/rules.js'),
  ]);
  const { parameters, count, out } = flags;
  const sink = new Sink(out, parameters === undefined ? [] : [parameters]);
  const lines = exactRules(parameters === undefined ? BUILT_IN[flags.profile] : await loadProfile(parameters), flags);
  sink.finish(lines);
  if (lines.length < count) notice(`the profile gave only ${lines.length} distinct rules. More smoothness gives more.`);
}

async function generateTrace(rules: string, flags: TraceFlags, command: Command): Promise<void> {
  const [{ targetsOf }, { generateBursts }, { writeCapture, writeTrace }] = await Promise.all([
    import('../../evaluate/targets.js'),
    import('../../evaluate/shapes.js'),
    import('../../evaluate/generate/trace.js'),
  ]);
  const { shape, paretoA: a = HIGH_LOCALITY.a, paretoB: b = HIGH_LOCALITY.b, out } = flags;
  if (shape !== 'pareto' && (flags.paretoA ?? flags.paretoB) !== undefined) {
    command.error(`error: -a and -b are for --shape pareto, not ${shape}`);
  }
  const pcap = flags.pcap || /\.pcap$/i.test(out);
  if (pcap && out === '-' && process.stdout.isTTY) command.error('error: a capture is binary. Give --out, or a pipe.');
  const sink = new Sink(out, [rules]);
  const tables = targetsOf(await readRules(rules, flags));
  if (!pcap && tables[0].columns.length > 0) {
    notice(
      'a header trace holds only addresses, ports and the protocol. These rules test more: use --pcap to hit them.',
    );
  }
  const bursts = generateBursts(tables, shape === 'pareto' ? { a, b } : shape, flags.count, flags.seed);
  (pcap ? writeCapture : writeTrace)(bursts, sink.write);
  sink.close();
}
