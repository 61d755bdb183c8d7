import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { machine } from 'node:os';
import { dirname, join } from 'node:path';
import { isOptional, missingPackages, needs } from './debian.js';
import { root, run, say, succeeds } from './run.js';

/** @param {string} output @param {string} folder @returns {boolean} */
function isFresh(output, folder) {
  const built = statSync(join(root, output), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = ['.', ...readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })];
  return sources.every((name) => statSync(join(root, folder, name)).mtimeMs < built);
}

/** Only the declarations that the library's exports lead to are of use to anyone. @returns {void} */
function removePrivateTypes() {
  const dist = join(root, 'dist');
  const reached = new Set([join(dist, 'index.d.ts')]);
  for (const file of reached) {
    for (const [, name] of readFileSync(file, 'utf8').matchAll(/["'](\.\.?\/[^"']+)\.js["']/g)) {
      reached.add(join(dirname(file), `${name}.d.ts`));
    }
  }
  for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
    if (name.endsWith('.d.ts') && !reached.has(join(dist, name))) rmSync(join(dist, name));
  }
}

/** @returns {boolean} success */
export function buildTypeScript() {
  const stamp = 'build/typescript.stamp';
  const command = join(root, 'dist/cli/main.js');
  if (isFresh(stamp, 'src') && existsSync(command)) return true;
  say('compiling TypeScript');
  mkdirSync(join(root, 'dist'), { recursive: true });
  for (const name of readdirSync(join(root, 'dist'))) {
    if (!name.startsWith('bpf')) rmSync(join(root, 'dist', name), { recursive: true });
  }
  if (!run(process.execPath, ['node_modules/typescript/bin/tsc'])) return false;
  chmodSync(command, 0o755);
  removePrivateTypes();
  mkdirSync(join(root, 'build'), { recursive: true });
  writeFileSync(join(root, stamp), '');
  return true;
}

/** The filter is compiled three times: see EXTENDED in bpf/layout.h. */
export const OBJECTS = [
  { source: 'filter', folder: 'bpf', defines: [] },
  { source: 'filter', folder: 'bpf-extended', defines: ['-DEXTENDED=1'] },
  { source: 'filter', folder: 'bpf-conntrack', defines: ['-DEXTENDED=1', '-DCONNTRACK=1'] },
  { source: 'bench', folder: 'bpf', defines: [] },
].map(({ source, folder, defines }) => ({ source, defines, path: `${folder}/${source}.o` }));

/** The flags that decide which code clang makes. */
export const CODE_FLAGS = ['-target', 'bpfel', '-mcpu=v3', '-O2', `-I/usr/include/${machine()}-linux-gnu`];

/** A host without the tools is no failure, since simulation needs no BPF object. @returns {boolean} success */
export function buildBpf() {
  const stale = OBJECTS.filter(({ path }) => !isFresh(`dist/${path}`, 'bpf'));
  if (stale.length === 0) return true;
  const missing = missingPackages(needs.build).filter((name) => !isOptional(name));
  if (missing.length > 0) {
    for (const { path } of stale) rmSync(join(root, 'dist', path), { force: true });
    say(`not building the XDP program (missing: ${missing.join(', ')}). "mrf simulate" works without it.`);
    return true;
  }
  say('compiling the XDP program');
  const flags = [...CODE_FLAGS, '-g', '-Wall', '-Werror', '-fdebug-compilation-dir=.'];
  for (const { source, defines, path } of stale) {
    const [compiled, shipped] = [`build/${path}`, `dist/${path}`];
    for (const file of [compiled, shipped]) mkdirSync(dirname(join(root, file)), { recursive: true });
    if (!run('clang', [...flags, ...defines, '-c', `bpf/${source}.c`, '-o', compiled])) return false;
    // Linking only halves the size, by dropping the DWARF. Ubuntu's bpftool is a wrapper that fails without the kernel's own tools.
    if (!succeeds('bpftool', ['gen', 'object', shipped, compiled]))
      copyFileSync(join(root, compiled), join(root, shipped));
  }
  return true;
}
