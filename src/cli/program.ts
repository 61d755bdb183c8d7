/** The command and its subcommands. The man page and the shell completions are made from these definitions too. */
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { printable } from '../errors.js';
import { defineAttach } from './commands/attach.js';
import { defineBans } from './commands/ban.js';
import { defineBench } from './commands/bench.js';
import { defineCheck } from './commands/check.js';
import { defineConfirm } from './commands/confirm.js';
import { defineConvert } from './commands/convert.js';
import { defineDetach } from './commands/detach.js';
import { defineDiff } from './commands/diff.js';
import { defineDoctor } from './commands/doctor.js';
import { defineEvaluate } from './commands/evaluate.js';
import { defineExplain } from './commands/explain.js';
import { defineGenerate } from './commands/generate.js';
import { defineReload } from './commands/reload.js';
import { defineReplay } from './commands/replay.js';
import { defineRule } from './commands/rule.js';
import { defineSimulate } from './commands/simulate.js';
import { defineStatus } from './commands/status.js';
import { defineTop } from './commands/top.js';
import { addExamples } from './examples.js';

/** Each command imports its implementation when it runs, so that no command loads the code of the others. */
const COMMANDS = [
  ...[defineAttach, defineStatus, defineTop, defineReload, defineRule, defineConfirm, defineBans, defineDetach],
  ...[defineDoctor, defineCheck, defineExplain, defineDiff, defineConvert, defineSimulate, defineReplay],
  ...[defineGenerate, defineEvaluate, defineBench],
];

export function defineProgram(): Command {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('mrf')
    .description('Drop unwanted packets in XDP, before the kernel spends time on them. Rules are in nftables syntax.')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .configureOutput({ outputError: (message, write) => write(message.split('\n').map(printable).join('\n')) })
    .exitOverride();
  for (const define of COMMANDS) define(program);
  addExamples(program);
  return program;
}
