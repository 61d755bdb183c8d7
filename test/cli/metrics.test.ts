import test from 'ava';
import { parseEndpoint } from '../../src/cli/metrics.js';
import { eventually, watch } from '../support/command.js';
import { metricsOf } from '../support/http.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { dropping, udp } from '../support/udp.js';

const DAWDLE = `const socket = net.connect(process.argv[1], '127.0.0.1', () => console.log('connected'));
  socket.on('error', () => {}).resume().write('GET /met')`;

test('an endpoint is a port, on loopback unless an address is given', (t) => {
  t.deepEqual(['9100', 'localhost:0', '0.0.0.0:1', '[::1]:65535'].map(parseEndpoint), [
    { host: '127.0.0.1', port: 9100 },
    { host: '127.0.0.1', port: 0 },
    { host: '0.0.0.0', port: 1 },
    { host: '::1', port: 65_535 },
  ]);
  for (const bad of ['', ':1', '::1:1', '[]:1', '[::1]', 'name:1', '65536', '-1']) t.throws(() => parseEndpoint(bad));
});

kernelTest('metrics and health follow the kernel', async (t) => {
  const { hosts, receiver, attach, mrf, file, on, hasProgram } = await linkFor(t, { silent: true });
  await receiver.output('ip', 'link add spare0 type veth peer name spare1'.split(' '));
  const controller = await attach(dropping([1, 2]), '--metrics', '0', '-i', 'spare0');
  const { port, get } = await metricsOf(controller, receiver);

  await sendFrames(hosts, [udp(1), udp(2), udp(2), udp(3)], { count: 400, seconds: 5 });
  t.regex(await get('/metrics'), /^mrf_rule_packets_total\{interface="veth1",rule="2",.* 200$/m);
  t.is(await get('/healthz'), '200 ok\n\n');
  await mrf('rule', 'delete', '1', ...on);
  const edited = await get('/metrics');
  t.regex(edited, /^mrf_rule_packets_total\{interface="veth1",rule="1",.* 200$/m);
  t.regex(edited, /^mrf_packets_total\{interface="veth1",verdict="drop"\} 300$/m);
  t.notRegex(edited, /interface="veth1",rule="2"/);

  await mrf('detach', ...on);
  t.regex(await get('/healthz'), /^503 veth1 has no filter/);
  const refused = await mrf('attach', file('rules.nft'), '--metrics', port, ...on);
  t.is(refused.status, 2);
  t.regex(refused.stderr, /the port is in use/);
  t.false(await hasProgram());
  t.is((await mrf('attach', file('rules.nft'), '--metrics', '0', '-i', 'absent0')).status, 2);

  await watch(receiver.spawn(process.execPath, ['-e', DAWDLE, port])).says(/connected/);
  const stopped = performance.now();
  controller.child.kill('SIGTERM');
  t.is(await controller.ended, 0);
  t.true(performance.now() - stopped < 10_000);
});

kernelTest('a metrics address that is not configured yet keeps no filter from starting', async (t) => {
  const { receiver, attach, hasProgram } = await linkFor(t, { silent: true });
  const controller = await attach(dropping([1]), '--metrics', '198.51.100.1:9464');
  t.true(await hasProgram());
  await controller.says(/no such address.*The filter is in place/);
  await receiver.output('ip', 'address add 198.51.100.1/32 dev lo'.split(' '));
  t.is(await (await metricsOf(controller, receiver)).get('/healthz'), '200 ok\n\n');
});

kernelTest('a controller that still waits for its metrics address can be stopped', async (t) => {
  const { attach } = await linkFor(t, { silent: true });
  for (const address of ['[2001:db8:1::1]:9464', '[fe80::1%later0]:9464']) {
    const controller = await attach(dropping([1]), '--metrics', address);
    controller.child.kill('SIGTERM');
    t.is(await controller.ended, 0);
  }
});

kernelTest('with --metrics-retry, a port that is taken is waited for too', async (t) => {
  const { receiver, attach } = await linkFor(t, { silent: true });
  const listen = "net.createServer().listen(9464, '127.0.0.1', () => console.log('listening'))";
  const holder = watch(receiver.spawn(process.execPath, ['-e', listen]));
  await holder.says(/listening/);
  const controller = await attach(dropping([1]), '--metrics', '9464', '--metrics-retry');
  await controller.says(/the port is in use.*The filter is in place/);
  holder.child.kill();
  t.is(await (await metricsOf(controller, receiver)).get('/healthz'), '200 ok\n\n');
});

kernelTest('a failed reload shows in the metrics, however it was asked for', async (t) => {
  const { receiver, attach, mrf, file, on } = await linkFor(t, { silent: true });
  const controller = await attach(dropping([1]), '--metrics', '0', '--watch');
  const { get } = await metricsOf(controller, receiver);
  const figures = async () => (await get('/metrics')).match(/(?<=^mrf_\w*reload\S+ )\d+/gm)?.join(' ');
  const becomes = (expected: string) => eventually(expected, async () => (await figures()) === expected);
  t.is(await figures(), '1 0');

  file('rules.nft', 'udp dport 70000 drop');
  await becomes('0 1');
  controller.child.kill('SIGHUP');
  await becomes('0 2');
  for (const name of ['rules.nft', 'absent.nft']) t.is((await mrf('reload', file(name), ...on)).status, 2);
  await mrf('rule', 'add', 'udp dport 3 drop', ...on);
  t.is(await figures(), '0 4');
  t.regex((await mrf('status')).stdout, /^last reload +failed/m);
  t.is(await get('/healthz'), '200 ok\n\n', 'the old rules still filter');

  t.is((await mrf('reload', file('good.nft', dropping([2])), ...on)).status, 0);
  t.is(await figures(), '1 4');
  controller.child.kill('SIGHUP');
  await becomes('0 5');
  file('rules.nft', dropping([2]));
  await becomes('1 5');
});

kernelTest('a renamed interface stays healthy, and keeps its series', async (t) => {
  const { receiver, attach, file, start } = await linkFor(t, { silent: true });
  const controller = await attach(dropping([1]), '--metrics', '0');
  const { get } = await metricsOf(controller, receiver);
  const tops = [[], ['-i', 'veth1']].map((names) => start('top', '--json', '--interval', '0.2', ...names));
  for (const top of tops) await top.says(/"veth1"/);

  const rename = ['set veth1 down', 'set veth1 name wan0', 'set wan0 up', 'add veth1 type veth peer name other0'];
  await receiver.output('ip', ['-batch', '-'], rename.map((command) => `link ${command}\n`).join(''));
  t.is(await get('/healthz'), '200 ok\n\n');
  t.regex(await get('/metrics'), /^mrf_up\{interface="veth1"\} 1$/m);
  for (const top of tops) {
    await top.says(/"interfaces":\[\{"name":"wan0"/);
    t.notRegex(top.output, /"problem"/);
  }

  file('rules.nft', dropping([1, 2]));
  controller.child.kill('SIGHUP');
  await controller.says(/reloaded/);
  t.regex(await get('/metrics'), /^mrf_rules\{interface="veth1"\} 2$/m);
});
