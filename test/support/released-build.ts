/** The released commit, built from git history, and today's build. Both are reached only through their package.json. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { succeeds } from '../../scripts/run.js';
import { projectFile } from './command.js';

const COMMIT = 'b08c8e92f194a7b19c1f3aad1fd3f4ec3f4e4dc2';
const ROOT = projectFile('');
const CACHE = projectFile(`build/release-${COMMIT.slice(0, 7)}`);

const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), 'utf8'));

function findObstacle(): string | undefined {
  if (!succeeds('git', ['cat-file', '-e', `${COMMIT}^{commit}`])) return `the git history lacks ${COMMIT.slice(0, 7)}`;
  if (process.platform === 'linux' && !succeeds('bpftool', ['version'])) return 'building the release needs bpftool';
}

export const obstacle = findObstacle();

function describe(folder: string) {
  const manifest = readJson(folder, 'package.json');
  const { types, default: library } = manifest.exports['.'];
  const [main, ...entries] = [manifest.bin.mrf, library, types].map((path) => join(folder, path));
  return { folder, manifest, main, library: entries[0], types: entries[1] };
}

export const today = describe(ROOT);

/** Builds on first use, aside and then renamed, so that two test files can do so at once. */
export function released() {
  if (existsSync(CACHE)) return describe(CACHE);
  mkdirSync(projectFile('build'), { recursive: true });
  const folder = mkdtempSync(`${CACHE}-`);
  try {
    const archive = execFileSync('git', ['archive', COMMIT], { cwd: ROOT, maxBuffer: 2 ** 28 });
    execFileSync('tar', ['-x', '-C', folder], { input: archive });
    // Otherwise the release's own setup installs its packages.
    if (hasSamePackages(folder)) symlinkSync('../../node_modules', join(folder, 'node_modules'));
    execFileSync(process.execPath, ['scripts/setup.js'], { cwd: folder, stdio: 'pipe' });
    if (process.platform === 'linux' && !existsSync(join(folder, 'dist/bpf/filter.o'))) {
      throw new Error("the release's XDP program needs clang, bpftool and libbpf's headers");
    }
    renameSync(folder, CACHE);
  } catch (error) {
    if (!existsSync(CACHE)) throw error;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return describe(CACHE);
}

function hasSamePackages(folder: string): boolean {
  return Object.entries(readJson(folder, 'package-lock.json').packages).every(
    ([path, { version, optional }]) =>
      path === '' ||
      optional ||
      (existsSync(join(ROOT, path, 'package.json')) && readJson(ROOT, path, 'package.json').version === version),
  );
}
