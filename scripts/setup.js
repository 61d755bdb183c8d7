// Installs what is missing, and builds. An option such as --tests adds the tools that debian.js lists for it. --package is npm's `prepare` step.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildBpf, buildTypeScript } from './build.js';
import { installPackages, needs } from './debian.js';
import { restoreGlobalFolder } from './global-install.js';
import { root, run, say } from './run.js';

/** @param {string} path @returns {{version?: string, packages: Record<string, {version: string, optional?: boolean}>}} */
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));

/** @returns {boolean} */
function hasLockedPackages() {
  return Object.entries(readJson('package-lock.json').packages).every(
    ([path, { version, optional }]) =>
      optional ||
      (existsSync(join(root, path, 'package.json')) && readJson(join(path, 'package.json')).version === version),
  );
}

/** @returns {boolean} success */
function installNodePackages() {
  say('installing npm packages');
  // A global install from git runs this step with its own --global and --prefix, and without the dev dependencies.
  const args = ['install', '--include=dev', '--ignore-scripts', '--no-save', '--global=false', '--location=project'];
  const npm = process.env.npm_execpath;
  args.push('--dry-run=false', '--no-audit', '--no-fund', `--prefix=${root}`);
  return npm?.endsWith('npm-cli.js') ? run(process.execPath, [npm, ...args]) : run('npm', args);
}

const purpose = process.argv[2]?.slice(2) ?? 'build';
// Being installed as a package gives no right to change the system.
if (purpose !== 'package') installPackages(needs[purpose]);
const ready = purpose === 'package' ? existsSync(join(root, 'node_modules/typescript')) : hasLockedPackages();
if (!((ready || installNodePackages()) && buildTypeScript() && buildBpf())) {
  say('failed');
  process.exitCode = 1;
}
if (purpose === 'package') restoreGlobalFolder();
