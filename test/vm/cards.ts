/** The guest's two virtio cards, which scripts/vm/main.ts joins to each other and to nothing else. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { check } from '../support/check.js';
import { MAIN, projectFile, scratch, watch } from '../support/command.js';
import { Host } from '../support/network/host.js';

const ip = (host, command) => host.output('ip', command.split(' '));

/** Leaves the filter in native mode, as release 0.1.0 did on any virtio card. */
const MOVE_TO_NATIVE = `
  import { Scope } from '${projectFile('dist/kernel/scope.js')}';
  import { AttachedFilter } from '${projectFile('dist/kernel/state/attached.js')}';
  import { NO_PROGRAM, swapProgram } from '${projectFile('dist/kernel/xdp.js')}';
  const { target, program } = AttachedFilter.require(new Scope(), process.argv[1]);
  swapProgram(target, 'generic', program.fd, NO_PROGRAM);
  swapProgram(target, 'native', NO_PROGRAM, program.fd);`;

await check('virtio: generic mode where native mode would never run, and VLAN interfaces', async (t) => {
  const [mergeable, plain] = [1, 2].map((n) => {
    const host = new Host(`card${n}`, `eth${n - 1}`, { mac: '', ipv4: `192.0.2.${n}`, ipv6: '' });
    t.teardown(() => host.close());
    execFileSync('ip', ['link', 'set', host.device, 'netns', host.namespace]);
    return host;
  });
  for (const [n, host] of [mergeable, plain].entries()) {
    // Linux 6.1 refuses native mode at the large MTU, and has the same fault at the small one.
    await ip(host, `link set ${host.device} up mtu 1500`);
    await ip(host, `address add ${host.ipv4}/30 dev ${host.device}`);
    await ip(host, `link add link ${host.device} name ${host.device}.10 up type vlan id 10`);
    await ip(host, `address add 198.51.100.${n + 1}/30 dev ${host.device}.10`);
  }
  const file = scratch(t);
  const answers = async (from, to) => (await from.run('ping', ['-c1', '-W3', to])).status === 0;
  const attach = (host, ...flags) => {
    const rules = file('rules.nft', `iifname "${host.device}.10" accept\nicmp type echo-request drop`);
    return watch(host.spawn(process.execPath, [MAIN, 'attach', rules, ...flags, '-i', host.device]));
  };
  assert.equal(await answers(mergeable, plain.ipv4), true);

  const controller = attach(plain);
  await controller.says(/filtering/);
  assert.equal(await answers(mergeable, plain.ipv4), false);
  assert.equal(await answers(mergeable, '198.51.100.2'), true);
  assert.match(await ip(plain, `link show ${plain.device}`), /xdpgeneric/);
  assert.match((await plain.run(process.execPath, [MAIN, 'doctor', '-i', plain.device])).stdout, /mergeable/);
  assert.equal(await attach(plain, '--mode', 'native').ended, 3);

  controller.child.kill('SIGKILL');
  await controller.ended;
  await plain.output(process.execPath, ['--input-type=module', '-e', MOVE_TO_NATIVE, plain.device]);
  const bypassed = async () =>
    JSON.parse(await plain.output(process.execPath, [MAIN, 'status', '--json'])).interfaces[0].bypassed;
  await bypassed();
  await mergeable.output('ping', ['-c40', '-i0.1', plain.ipv4]);
  assert.equal(await bypassed(), true);
  await attach(plain).says(/generic mode/);
  assert.equal(await answers(mergeable, plain.ipv4), false);
  assert.equal(await bypassed(), false);

  await attach(mergeable).says(/filtering eth0 in native mode/);
  assert.equal(await answers(plain, mergeable.ipv4), false);
  assert.equal(await answers(plain, '198.51.100.1'), true);
});
