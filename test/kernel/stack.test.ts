/**
 * The functions of a call chain share 512 bytes of stack. Linux 6.1 rounds each one's part up to 32 bytes, so it
 * refuses programs that newer kernels load. How much a function takes depends on the version of clang.
 */
import { execFileSync } from 'node:child_process';
import { readdirSync, realpathSync } from 'node:fs';
import { CODE_FLAGS, OBJECTS } from '../../scripts/build.js';
import { projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

function installedClangs(): string[] {
  const names = readdirSync('/usr/bin').filter((name) => /^clang(-\d+)?$/.test(name));
  return names.length > 0 ? [...new Set(names.map((name) => realpathSync(`/usr/bin/${name}`)))] : ['clang'];
}

function deepestChain(assembly: string): { bytes: number; chain: string[] } {
  const parts = assembly.split(/^(\w+):\s+# @.*$/m);
  const from = (name: string) => {
    const body = parts[parts.indexOf(name) + 1];
    const offsets = [...body.matchAll(/r10 - (\d+)|(r\d) = r10\s+\2 \+= -(\d+)/g)].map((use) => +(use[1] ?? use[3]));
    const own = 32 * Math.ceil(Math.max(1, ...offsets) / 32);
    const callees = new Set([...body.matchAll(/call (\w+)/g)].map(([, callee]) => callee));
    const below = [...callees].filter((callee) => parts.includes(callee)).map(from);
    const [deepest = { bytes: 0, chain: [] }] = below.sort((a, b) => b.bytes - a.bytes);
    return { bytes: own + deepest.bytes, chain: [`${name} ${own}`, ...deepest.chain] };
  };
  return from('mrf_filter');
}

for (const { path, defines } of OBJECTS.filter(({ source }) => source === 'filter')) {
  kernelTest(`${path} fits the stack of Linux 6.1, with each installed clang`, (t) => {
    for (const clang of installedClangs()) {
      const args = [...CODE_FLAGS, ...defines, '-S', '-o', '-', projectFile('bpf/filter.c')];
      const { bytes, chain } = deepestChain(execFileSync(clang, args, { encoding: 'utf8', maxBuffer: 2 ** 26 }));
      t.true(chain.length > 4, 'the calls were not found in the assembly');
      t.true(bytes <= 512, `${clang} needs ${bytes} bytes: ${chain.join(', ')}`);
    }
  });
}
