#!/usr/bin/env node
import { CommanderError } from 'commander';
import { MrfError } from '../errors.js';
import { ReaderGone } from './output/sink.js';
import { defineProgram } from './program.js';

const BAD_USAGE = 2;
/** EX_SOFTWARE, so that a script never takes a bug for one of the documented outcomes. */
const BUG = 70;

// A reader that has gone away, such as `head`, is no error, and must not end a controller.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') throw error;
  });
}

try {
  await defineProgram().parseAsync();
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
