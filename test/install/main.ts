/** `npm run test:install -- [WORD…]`: each way to install, from nothing to a replay through the kernel. */
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { basename } from 'node:path';
import { buildPackage } from '../../scripts/deb/package.js';
import { check } from '../support/check.js';
import { projectFile, scratch } from '../support/command.js';

const MOST_BYTES = 12_000_000;
const replay = (home: string) =>
  `replay --engine kernel --json ${home}/examples/edge.nft ${home}/examples/edge.pcap.gz`;

function shell(script: string, cwd = projectFile('')): string {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name)),
  );
  const { status, stdout, stderr } = spawnSync('sh', ['-ec', script], {
    cwd,
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  assert.equal(status, 0, `${script}\n${stdout}${stderr}`);
  return stdout;
}

function assertReplayed(json: string): void {
  const { engine, accepted, dropped } = JSON.parse(json);
  assert.ok(engine === 'kernel' && accepted > 0 && dropped > 0, json);
}

const built = buildPackage();

await check('lintian finds no error in the package', (t) => {
  t.log(
    execFileSync('lintian', ['--allow-root', '--fail-on', 'error', built], { encoding: 'utf8' }) || 'no warning either',
  );
});

await check('the package works in a clean Debian 13, and leaves nothing there', (t) => {
  const file = scratch(t);
  const inside = `
    apt-get install -qq -y --no-install-recommends /tmp/${basename(built)} man-db zsh fish >/dev/null
    mrf ${replay('/usr/lib/mrf-xdp')} > /tmp/replay.json
    mrf evaluate /usr/lib/mrf-xdp/examples/edge.* --classifier static,auto --out /tmp/page
    man mrf | grep -q 'mrf ban 203.0.113.7'
    bash -c '. /usr/share/bash-completion/completions/mrf; COMP_WORDS=(mrf rule add --a) COMP_CWORD=3; _mrf; [ "$COMPREPLY" = --at ]'
    fish -c 'complete -C "mrf attach --mode n"' | grep -q ^native
    zsh -n /usr/share/zsh/vendor-completions/_mrf
    apt-get purge -qq -y mrf-xdp >/dev/null
    [ ! -e /usr/lib/mrf-xdp ] && [ ! -e /etc/mrf ]`;
  const hooks = [
    `copy-in ${built} ${file('inside', inside)} /tmp`,
    'chroot "$1" sh -e /tmp/inside',
    `download /tmp/replay.json ${file('replay.json')}`,
  ];
  shell(
    `mmdebstrap --variant=apt --format=null ${hooks.map((hook) => `--customize-hook='${hook}'`).join(' ')} trixie /dev/null`,
  );
  assertReplayed(shell(`cat ${file('replay.json')}`));
});

for (const [kind, source] of [
  ['tarball', (folder) => `${folder}/$(npm pack --silent --pack-destination ${folder} ${projectFile('')})`],
  ['last commit, from git,', () => `git+file://${projectFile('')}#$(git -C ${projectFile('')} rev-parse HEAD)`],
]) {
  await check(`npm installs the ${kind} in under 12 MB`, (t) => {
    const folder = scratch(t)('');
    const home = `${folder}/lib/node_modules/mrf-xdp`;
    shell(`npm install --global --prefix ${folder} --no-audit --no-fund "${source(folder)}"`, folder);
    assertReplayed(shell(`bin/mrf ${replay(home)}`, folder));
    shell(
      `bin/mrf evaluate ${home}/examples/edge.* --classifier static,auto --out page; [ -s page/hottest-rules.svg ]`,
      folder,
    );
    const [bytes, onDisk] = ['-sb', '-sB1'].map((flag) => Number.parseInt(shell(`du ${flag} ${home}`), 10));
    const packages = shell(`npm ls --global --prefix ${folder} --all --parseable`).trim().split('\n').length - 1;
    t.log(
      `${(bytes / 1e6).toFixed(1)} MB, or ${(onDisk / 1e6).toFixed(1)} MB in whole blocks, in ${packages} packages`,
    );
    assert.ok(bytes < MOST_BYTES);
  });
}
