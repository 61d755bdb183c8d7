// Plain JavaScript, like the rest of the set-up, because it runs before the compiler is installed.
import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

// Debian keeps bpftool and nft where only root's PATH looks. Among npm's commands is an unrelated `nft`.
const searchPath = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'].filter(
  (folder) => !folder.endsWith(join('node_modules', '.bin')),
);

/** @param {string} name @returns {boolean} */
export function hasCommand(name) {
  return searchPath.some((folder) => {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** @param {string} message @returns {void} */
export function say(message) {
  console.error(`setup: ${message}`);
}

/** @param {string} command @param {string[]} args @param {NodeJS.ProcessEnv} env */
function spawnInRoot(command, args, env) {
  return spawnSync(command, args, {
    cwd: root,
    env: { ...env, PATH: searchPath.join(delimiter) },
    stdio: ['ignore', 'pipe', 'pipe'],
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
}

/**
 * Runs a command in the project's root. Its output is shown only if it fails.
 * @param {string} command @param {string[]} args @param {NodeJS.ProcessEnv} [env] @returns {boolean} success
 */
export function run(command, args, env = process.env) {
  const result = spawnInRoot(command, args, env);
  if (result.status !== 0) console.error(result.error?.message ?? result.stdout + result.stderr);
  return result.status === 0;
}

/** Like `run`, for a command that may well fail: it shows nothing. @param {string} command @param {string[]} args @returns {boolean} */
export function succeeds(command, args) {
  return spawnInRoot(command, args, process.env).status === 0;
}
