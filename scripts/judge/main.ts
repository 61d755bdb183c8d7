/** `npm run judge -- FILE…`: holds what we do with nftables and iptables files against what the kernel does. It needs root. */
import { Command, InvalidArgumentError, Option } from 'commander';
import { readFirewallFile } from './firewall-file.js';
import { TOPOLOGIES } from './live/network.js';
import { type Choices, MODES, Survey } from './live/survey.js';
import { judgeReading } from './reading.js';

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const command = new Command('npm run judge --')
  .argument('<file...>', 'nftables or iptables files')
  .addOption(new Option('--topology <name>', 'only this one').choices(TOPOLOGIES))
  .addOption(new Option('--mode <name>', 'attach in this way for every topology').choices(MODES))
  .option('--seed <number>', 'draws the probes, and the mode for each topology', wholeNumber, 1)
  .option('--verbose', 'print what attach says, and the counts for each kind of traffic')
  .option('--reading', 'attach nothing, and compare our reading of each file: exactly, if it is stateless')
  .parse();
const options = command.opts<Choices & { reading?: boolean }>();
const files = command.args.map(readFirewallFile);

if (options.reading) {
  for (const file of files) if (!(await judgeReading(file))) process.exitCode = 1;
} else {
  const survey = new Survey(options);
  for (const file of files) await survey.judge(file);
  if (!survey.conclude()) process.exitCode = 1;
}
