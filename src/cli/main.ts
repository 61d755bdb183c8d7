#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { MrfError, printable } from '../errors.js';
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
import { ReaderGone } from './output/sink.js';

const BAD_USAGE = 2;
/** EX_SOFTWARE, so that a script never takes a bug for one of the documented outcomes. */
const BUG = 70;

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
const program = new Command('mrf')
  .description('A self-adjusting ordered packet filter for XDP, with rules in nftables syntax.')
  .version(version)
  .showHelpAfterError('(add --help for usage)')
  .configureOutput({ outputError: (message, write) => write(message.split('\n').map(printable).join('\n')) })
  .exitOverride();

// Each command imports its implementation when it runs, so that no command loads the code of the others.
for (const define of [
  defineSimulate,
  defineReplay,
  defineAttach,
  defineStatus,
  defineTop,
  defineReload,
  defineRule,
  defineConfirm,
  defineBans,
  defineDetach,
  defineDoctor,
  defineCheck,
  defineExplain,
  defineDiff,
  defineConvert,
  defineGenerate,
  defineEvaluate,
  defineBench,
]) {
  define(program);
}

// A reader that has gone away, such as `head`, is no error, and must not end a controller.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') throw error;
  });
}

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : BAD_USAGE;
  } else if (error instanceof MrfError) {
    console.error(error.message);
    process.exitCode = error.exitCode;
  } else if (!(error instanceof ReaderGone)) {
    console.error('mrf has a bug. Please report it, with this:\n', error);
    process.exitCode = BUG;
  }
}
