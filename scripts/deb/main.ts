/** `npm run deb`: builds the Debian package, and prints its path. */
import { relative } from 'node:path';
import { MrfError } from '../../src/errors.js';
import { buildPackage } from './package.js';

try {
  console.log(relative('.', buildPackage()));
} catch (error) {
  if (!(error instanceof MrfError)) throw error;
  console.error(error.message);
  process.exitCode = error.exitCode;
}
