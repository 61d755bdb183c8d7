import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter } from 'node:path';
import test from 'ava';
import { projectFile, scratch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

/** Ubuntu's, on a kernel whose tools are not installed. */
const WRAPPER = '#!/bin/sh\necho "WARNING: bpftool not found for kernel $(uname -r)" >&2\nexit 2\n';

/** Returns a PATH that starts with these scripts. */
function pathWith(file, commands) {
  mkdirSync(file('bin'));
  for (const [name, script] of Object.entries(commands)) chmodSync(file(`bin/${name}`, script), 0o755);
  return file('bin') + delimiter + process.env.PATH;
}

const node = (args, options) => spawnSync(process.execPath, args, { encoding: 'utf8', ...options });

kernelTest('where bpftool fails or is missing, the program is built without it, and runs', (t) => {
  const file = scratch(t);
  for (const part of ['bpf', 'dist', 'scripts', 'package.json'])
    cpSync(projectFile(part), file(part), { recursive: true, filter: (path) => !path.endsWith('.o') });
  symlinkSync(projectFile('node_modules'), file('node_modules'));
  const build = ['-e', 'import("./scripts/build.js").then(({ buildBpf }) => process.exit(buildBpf() ? 0 : 1))'];
  const example = ['edge.nft', 'edge.pcap.gz'].map((name) => projectFile(`examples/${name}`));
  const verdicts = (...command) => node([file('dist/cli/main.js'), ...command, ...example, '--verdicts', '-'], {});

  const wrapped = node(build, { cwd: file(''), env: { PATH: pathWith(file, { bpftool: WRAPPER }) } });
  t.is(wrapped.status, 0, wrapped.stderr);
  t.notRegex(wrapped.stderr, /WARNING/);
  t.like(verdicts('replay', '--engine', 'kernel'), { status: 0, stdout: verdicts('simulate').stdout });

  // The set-up always looks in /usr/sbin, so a mount namespace hides it. Sources that are newer cause a new build.
  cpSync(projectFile('bpf'), file('bpf'), { recursive: true });
  const hide = 'mount -t tmpfs none /usr/sbin && exec "$@"';
  const options = { cwd: file(''), encoding: 'utf8' };
  const missing = spawnSync('unshare', ['--mount', 'sh', '-c', hide, 'sh', process.execPath, ...build], options);
  t.is(missing.status, 0, missing.stderr);
  t.regex(missing.stderr, /compiling the XDP program/);
  t.deepEqual(readdirSync(file('dist/bpf')), ['bench.o', 'filter.o']);
});

test('a bpftool that apt does not have keeps no other package from being installed', (t) => {
  if (process.platform !== 'linux') return t.pass('only Linux has packages installed');
  const file = scratch(t);
  const apt = `#!/bin/sh\ncase "$*" in *bpftool*) exit 100;; *install*) echo "$*" >> "${file('installed')}";; esac\n`;
  const PATH = pathWith(file, { 'apt-get': apt, sudo: '#!/bin/sh\nshift\nexec "$@"\n' });
  const wanted = JSON.stringify({ clang: file('absent'), bpftool: file('absent') });
  const install = `import("./scripts/debian.js").then(({ installPackages }) => installPackages(${wanted}))`;
  const { stderr } = node(['-e', install], { cwd: projectFile(''), env: { PATH } });
  t.true(existsSync(file('installed')), stderr);
  t.regex(readFileSync(file('installed'), 'utf8'), / clang\n$/);
  t.notRegex(stderr, /failed/);
});
