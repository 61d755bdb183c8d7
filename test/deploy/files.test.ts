import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { mrf, projectFile, scratch } from '../support/command.js';

const read = (path: string) => readFileSync(projectFile(path), 'utf8');
const unit = read('deploy/mrf@.service');
/** systemd-analyze insists that the command exists, and mrf need not be installed. */
const runnableUnit = unit.replaceAll(/^(Exec\w+)=mrf /gm, `$1=${process.execPath} `);
const manifest = read('deploy/kubernetes.yaml');
const env = { ...process.env, VAGRANT_CHECKPOINT_DISABLE: '1' };

/** `test`, or a visible skip where the command is absent. */
function testWith(command: string, title: string, body) {
  if (spawnSync(command, ['--version'], { env }).status === 0) test(title, body);
  else test.skip(`${title} (no ${command})`, body);
}

/** The lines that are indented under a key of the manifest. */
function blockUnder(key: string): string {
  return new RegExp(`^( +)${key}\\n((?:\\1 .*\\n)+)`, 'm').exec(manifest)[2];
}

test("the ConfigMap's rules parse, and accept what they do not name", async (t) => {
  const rules = blockUnder('rules.nft: \\|');
  const { status, stderr } = await mrf(['simulate', scratch(t)('r.nft', rules), projectFile('examples/edge.pcap.gz')]);
  t.is(status, 0, stderr);
  t.regex(rules, /^ *policy accept$/m);
});

test('the DaemonSet passes only options that attach has', async (t) => {
  const { stdout } = await mrf(['attach', '--help']);
  const options = blockUnder('args:').match(/(?<=- )--[a-z-]+/g);
  t.deepEqual(
    options.filter((option) => !stdout.includes(` ${option} `)),
    [],
  );
});

test('the DaemonSet listens, probes and is scraped on one port', (t) => {
  const ports = manifest.match(/(?<=--metrics=.*:|containerPort: |prometheus\.io\/port: ")\d+/g);
  t.deepEqual(ports, Array(3).fill(ports[0]));
});

test('the unit and the DaemonSet grant the same capabilities, but for those that read the firewall', (t) => {
  const granted = [.../add: \[(.*)\]/.exec(manifest)[1].split(', '), 'DAC_READ_SEARCH', 'NET_RAW'];
  for (const setting of ['CapabilityBoundingSet', 'AmbientCapabilities']) {
    t.true(unit.includes(`\n${setting}=${granted.map((name) => `CAP_${name}`).join(' ')}\n`), setting);
  }
});

testWith('systemd-analyze', 'systemd finds nothing to say about the unit', (t) => {
  const file = scratch(t);
  file('mrf@.service', runnableUnit);
  // The man page is there only once the package is installed.
  const verify = ['verify', '--man=no', file('mrf@eth0.service')];
  const { status, stderr } = spawnSync('systemd-analyze', verify, { encoding: 'utf8' });
  t.is(status, 0, stderr);
  // A misspelt setting is only a warning, and other units of the host may have warnings of their own.
  t.notRegex(stderr, /mrf@/);
});

testWith('systemd-analyze', 'the unit forms no cycle with a service that needs the network early', (t) => {
  const file = scratch(t);
  file('mrf@.service', runnableUnit);
  // So cloud-init is ordered: after the network has been configured, and before sysinit.target.
  const order = 'DefaultDependencies=no\nAfter=network-pre.target\nBefore=sysinit.target';
  file('early.service', `[Unit]\n${order}\n[Service]\nExecStart=${process.execPath}\n`);
  const boot = file('boot.target', '[Unit]\nWants=sysinit.target early.service mrf@eth0.service\n');
  const { status, stderr } = spawnSync('systemd-analyze', ['verify', boot], { encoding: 'utf8' });
  // It breaks a cycle by dropping a job, and still exits with 0.
  t.notRegex(stderr, /ordering cycle/);
  t.is(status, 0, stderr);
  t.regex(unit, /^Before=.*network-pre\.target/m);
});

testWith('vagrant', 'the Vagrantfile is valid', (t) => {
  const file = scratch(t);
  file('Vagrantfile', read('Vagrantfile'));
  const options = { cwd: file('.'), env: { ...env, VAGRANT_HOME: file('home') }, encoding: 'utf8' } as const;
  const { status, stderr } = spawnSync('vagrant', ['validate', '--ignore-provider'], options);
  t.is(status, 0, stderr);
});
