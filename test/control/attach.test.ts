import { eventually, MAIN, projectFile, watch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { frameOf } from '../support/packets.js';

const SERVER = `for (const port of [8080, 8081]) require('net').createServer((c) => c.end('hello')).listen(port, () => console.log(port))`;
const CLIENT = `require('net').connect({ host: process.argv[1], port: process.argv[2], timeout: 1500 })
  .on('data', (data) => console.log(String(data))).on('timeout', () => process.exit(1))`;

for (const mode of ['native', 'generic']) {
  kernelTest(`${mode} mode: ping and TCP pass or are blocked as the rules say`, async (t) => {
    const { sender, receiver, attach, status } = await linkFor(t);
    await watch(receiver.spawn(process.execPath, ['-e', SERVER])).says(/8081/);
    const rules = [
      'policy drop',
      'icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept',
      'icmp type echo-request accept',
      'tcp dport 8080 accept',
    ];
    const { child } = await attach(rules.join('\n'), '--mode', mode);

    const ping = async (address) => (await sender.run('ping', ['-c1', '-W2', address])).status === 0;
    const connect = async (address, port) =>
      (await sender.run(process.execPath, ['-e', CLIENT, address, port])).stdout === 'hello\n';
    const outcomes = [receiver.ipv4, receiver.ipv6].flatMap((to) => [
      ping(to),
      connect(to, '8080'),
      connect(to, '8081'),
    ]);
    t.deepEqual(await Promise.all(outcomes), [true, true, false, false, true, false]);
    const after = await status();
    t.like(after, { name: receiver.device, mode, controller: child.pid });
    t.like(after.rules[1], { rule: 2, line: 3, packets: 1, bytes: 98 });
  });
}

kernelTest('the order changes under traffic', async (t) => {
  const { hosts, attach, status } = await linkFor(t, { silent: true });
  await attach(
    Array.from({ length: 500 }, (_, i) => `udp dport ${1000 + i} drop`).join('\n'),
    '--classifier',
    'mrf-fast',
  );
  const frame = frameOf({ family: 'ipv4', saddr: 0xc0000201n, daddr: 0xc0000202n, dport: 1499 });
  await sendFrames(hosts, [frame], { count: 1, seconds: 5 });
  t.is((await eventually('a new order', async () => (await status()).reorders > 0 && status())).checksPerPacket, 500);
  await sendFrames(hosts, [frame], { count: 999, seconds: 5 });
  t.like(await status(), { dropped: 1000, reorders: 1, checksPerPacket: 1.499 });
});

kernelTest('the filter outlives its controller, until it is detached', async (t) => {
  const { sender, receiver, attach, status, mrf, on, file } = await linkFor(t);
  const controller = await attach('icmp type echo-request drop');
  t.like(await mrf('attach', file('rules.nft'), ...on), { status: 2, stdout: '' });
  controller.child.kill('SIGTERM');
  t.is(await controller.ended, 0);
  t.is((await sender.run('ping', ['-c1', '-W1', receiver.ipv4])).status, 1);
  t.like(await status(), { controller: null, dropped: 1 });
  t.regex((await mrf('status')).stdout, /veth1, in native mode[\s\S]*icmp type echo-request drop/);

  t.is((await mrf('detach', ...on)).status, 0);
  t.is((await sender.run('ping', ['-c1', '-W5', receiver.ipv4])).status, 0);
  t.like(await mrf('status', ...on), { status: 2 });
  t.deepEqual(JSON.parse((await mrf('status', '--json')).stdout), { interfaces: [] });
});

kernelTest('--detach-on-exit removes the filter, and detach ends the controller', async (t) => {
  const { attach, hasProgram, mrf, on } = await linkFor(t);
  const first = await attach('policy accept', '--detach-on-exit');
  t.true(await hasProgram());
  first.child.kill('SIGINT');
  t.is(await first.ended, 0);
  t.false(await hasProgram());

  const second = await attach('policy accept');
  await mrf('detach', ...on);
  t.is(await second.ended, 0);
});

kernelTest('a driver without XDP gets generic mode, with a notice', async (t) => {
  const { start, mrf, file } = await linkFor(t);
  const rules = file('rules.nft', 'policy accept');
  const refused = await mrf('attach', rules, '--mode', 'native', '-i', 'lo');
  t.is(refused.status, 3);
  t.regex(refused.stderr, /--mode generic/);
  const controller = start('attach', rules, '-i', 'lo');
  await controller.says(/filtering lo in generic mode/);
  await controller.says(/notice: .*generic/);
});

kernelTest("someone else's program is left alone", async (t) => {
  const { receiver, mrf, on, file } = await linkFor(t);
  const foreign = `
    import { BpfObject } from '${projectFile('dist/kernel/object.js')}';
    import { Scope } from '${projectFile('dist/kernel/scope.js')}';
    import { findInterface, swapProgram } from '${projectFile('dist/kernel/xdp.js')}';
    const object = new BpfObject(new Scope(), 'bench');
    await object.load('bench_empty');
    swapProgram(findInterface('${receiver.device}'), 'native', -1, object.programFd('bench_empty'));`;
  await receiver.output(process.execPath, ['--input-type=module', '-e', foreign]);
  for (const command of [['attach', file('rules.nft', 'policy accept'), '-i', 'lo'], ['detach']]) {
    const { status, stderr } = await mrf(...command, ...on);
    t.is(status, 3);
    t.regex(stderr, /someone else's XDP program \("bench_empty"/);
  }
  const links = await receiver.output('ip', ['link']);
  t.regex(links, /name bench_empty|prog\/xdp id/);
  t.is(links.match(/prog\/xdp/g).length, 1);
});

kernelTest('bad rules, a wrong interface and missing privileges attach nothing', async (t) => {
  const { receiver, mrf, on, file, hasProgram } = await linkFor(t);
  const good = file('good.nft', 'policy accept');
  const outcomes = [
    [await mrf('attach', file('bad.nft', 'tcp dport 70000 drop'), ...on), 2, /bad.nft:1:11: .*65535/],
    [await mrf('attach', good, ...on, 'nowhere0'), 2, /no interface "nowhere0"/],
    [
      await receiver.run('setpriv', ['--bounding-set=-all', process.execPath, MAIN, 'attach', good, ...on]),
      3,
      /as root/,
    ],
  ];
  for (const [{ status, stderr }, code, message] of outcomes) {
    t.is(status, code);
    t.regex(stderr, message);
  }
  t.false(await hasProgram());
});
