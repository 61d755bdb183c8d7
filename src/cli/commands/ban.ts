import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Wanted } from '../../control/bans/bans.js';
import { DURATION_HELP, formatDuration, parseDuration } from '../../control/bans/duration.js';
import { printable } from '../../errors.js';
import type { LiveFlags } from '../live-command.js';
import { interfacesOption, jsonOption } from '../options.js';
import { notice, printJson } from '../output/notice.js';
import { formatNumber } from '../output/table.js';

interface Flags extends LiveFlags {
  readonly from?: string;
  readonly column?: string;
  readonly for?: number;
  readonly force?: boolean;
}

/** No interface's name has a colon or a slash. */
const LIKE_AN_ADDRESS = /^\d+\.[\d.]*$|[:/]/;

export function defineBans(program: Command): void {
  const time = new Option('--for <time>', 'how long, as in 90s, 10m, 4h or 7d (default: until it is lifted)');
  withSources(program.command('ban').description('drop every packet from addresses or prefixes'))
    .addOption(time.argParser(duration))
    .option('--force', 'ban even your own SSH client')
    .action(async (addresses: string[], flags: Flags, command: Command) => {
      const { banKeys } = await import('../../control/bans/bans.js');
      await onEach(addresses, flags, command, async (name, wanted) => {
        const result = await banKeys(name, wanted, flags);
        const renewed = result.renewed > 0 ? `, and renewed ${formatNumber(result.renewed)}` : '';
        return [result, `banned ${formatNumber(result.added)} on ${name}${renewed}`];
      });
    });

  withSources(program.command('unban').description('lift bans')).action(
    async (addresses: string[], flags: Flags, command: Command) => {
      const { unbanKeys } = await import('../../control/bans/bans.js');
      await onEach(addresses, flags, command, async (name, wanted) => {
        const result = await unbanKeys(name, [...wanted.keys()]);
        const strangers = wanted.size - result.lifted;
        const rest = strangers > 0 ? `; ${formatNumber(strangers)} had no ban` : '';
        return [result, `unbanned ${formatNumber(result.lifted)} on ${name}${rest}`];
      });
    },
  );

  program
    .command('bans')
    .description('list bans, in a form that "ban --from" reads')
    .addOption(interfacesOption('the interfaces to show (default: all that have a filter)'))
    .addOption(jsonOption())
    .action(async (flags: Partial<LiveFlags>) => {
      const result = await (await import('../../control/bans/bans.js')).bans(flags.interface);
      if (flags.json) return printJson(result);
      if (result.interfaces.length === 0) console.log('# No interface has a filter.');
      for (const { name, bans } of result.interfaces) {
        const width = bans.reduce((most, { address }) => Math.max(most, address.length), 0);
        const lines = bans.map(
          ({ address, expiresIn, packets }) =>
            `${address.padEnd(width)}  expires ${formatDuration(expiresIn).padEnd(11)}  packets ${packets}`,
        );
        const heading = `# ${printable(name)}: ${formatNumber(bans.length)} ${bans.length === 1 ? 'ban' : 'bans'}`;
        console.log([heading, ...lines].join('\n'));
      }
    });
}

function withSources(command: Command): Command {
  return command
    .argument('[addresses...]', 'source addresses or prefixes, IPv4 or IPv6')
    .addOption(interfacesOption('the interfaces').makeOptionMandatory())
    .option('--from <file>', 'read them from a list or the output of "mrf bans"; - is standard input')
    .option('--column <name>', 'the column or field of that list that holds the address')
    .addOption(jsonOption());
}

function duration(text: string): number {
  const seconds = parseDuration(text);
  if (seconds === undefined) throw new InvalidArgumentError(`It must be ${DURATION_HELP}.`);
  return seconds;
}

/** All input is read and checked before the first interface is changed. */
async function onEach(
  given: readonly string[],
  flags: Flags,
  command: Command,
  change: (name: string, wanted: Wanted) => Promise<[result: { notices: readonly string[] }, summary: string]>,
): Promise<void> {
  // `-i` takes several names, so in `-i eth0 192.0.2.1` it has also consumed the address.
  const first = flags.interface.findIndex((word, index) => index > 0 && LIKE_AN_ADDRESS.test(word));
  const addresses = [...given, ...(first < 0 ? [] : flags.interface.splice(first))];
  if (addresses.length === 0 && flags.from === undefined) command.error('error: give an address, or --from FILE');
  if (flags.column !== undefined && flags.from === undefined) command.error('error: --column needs --from FILE');
  const { readTargets, requireFilters } = await import('../../control/bans/bans.js');
  const { from, column, for: seconds } = flags;
  const file =
    from === undefined
      ? from
      : await (await import('../../control/bans/file.js')).readBanFile(from, { seconds, column });
  const wanted = readTargets(addresses, seconds, file?.wanted);
  file?.notices.forEach(notice);
  const names = [...new Set(flags.interface)];
  if (names.length > 1) requireFilters(names);
  const interfaces = [];
  try {
    for (const name of names) {
      const [result, summary] = await change(name, wanted);
      interfaces.push(result);
      if (!flags.json) console.log(printable(summary));
      result.notices.forEach(notice);
    }
  } finally {
    if (flags.json && interfaces.length > 0) printJson({ interfaces });
  }
}
