import { statSync } from 'node:fs';
import { resolve } from 'node:path';

/** Paths that mean something different in each process. */
const PER_PROCESS = /^(-$|\/dev\/(stdin$|fd\/)|\/proc\/)/;

/** The absolute path under which another process can read this file again. Undefined for a pipe and the like. */
export function rereadablePath(given: string): string | undefined {
  if (PER_PROCESS.test(given)) return undefined;
  try {
    // Links are not resolved, because a link that is pointed elsewhere is how some tools publish a new version.
    return statSync(given).isFile() ? resolve(given) : undefined;
  } catch {
    return undefined;
  }
}
