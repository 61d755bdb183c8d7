import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { projectFile } from './support/command.js';

/** Lowest first, as in CONTRIBUTING.md. */
const LAYERS = [
  ...['errors', 'text', 'packet', 'rules', 'formats', 'compile', 'analysis', 'load', 'traffic', 'classify', 'table'],
  ...['kernel', 'simulate', 'control', 'evaluate', 'index', 'cli'],
];

const files = readdirSync(projectFile('src'), { recursive: true, encoding: 'utf8' }).filter((name) =>
  /\.ts$/.test(name),
);
const layerOf = (file: string) => LAYERS.indexOf(file.split(/[/.]/)[0]);
const importsOf = (file: string) =>
  [...readFileSync(projectFile(`src/${file}`), 'utf8').matchAll(/(?:from |import ?\(?)'([^']+)'/g)].map(
    ([, name]) => name,
  );

test('every folder has its place, and imports only from those below it', (t) => {
  t.deepEqual(
    files.filter((file) => layerOf(file) < 0),
    [],
  );
  const upward = files.flatMap((file) =>
    importsOf(file)
      .filter((name) => name.startsWith('.') && layerOf(join(dirname(file), name)) > layerOf(file))
      .map((name) => `${file} imports ${name}`),
  );
  t.deepEqual(upward, []);
});

test('only the kernel folder uses the FFI', (t) => {
  t.deepEqual(
    files.filter((file) => importsOf(file).includes('koffi')),
    ['kernel/libbpf.ts'],
  );
});
