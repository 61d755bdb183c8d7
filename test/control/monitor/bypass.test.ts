import { setTimeout as sleep } from 'node:timers/promises';
import { LAG } from '../../../src/control/monitor/checkpoint.js';
import { eventually, MAIN } from '../../support/command.js';
import { metricsOf } from '../../support/http.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';

const SEND = `const [to, count, pause] = process.argv.slice(1), socket = dgram.createSocket('udp4');
  const send = (left) => left ? socket.send('', 1, to, () => setTimeout(send, pause, left - 1)) : socket.close();
  send(Number(count));`;

/** Generic XDP skips a packet that tc has redirected, even from the other end of a veth. The interface counts it. */
async function leakyLinkFor(t) {
  const link = await linkFor(t, { silent: true });
  const { sender, receiver } = link;
  const setUp = [
    'link add side0 type veth peer name side1',
    ...['side0', 'side1'].flatMap((name) => [`link set ${name} arp off addrgenmode none`, `link set ${name} up`]),
    `neighbour add ${receiver.ipv4} lladdr ${receiver.mac} dev side0`,
  ];
  await sender.output('ip', ['-batch', '-'], `${setUp.join('\n')}\n`);
  await sender.output('tc', 'qdisc add dev side0 clsact'.split(' '));
  const redirect = `filter add dev side0 egress u32 match u32 0 0 action mirred egress redirect dev ${sender.device}`;
  await sender.output('tc', redirect.split(' '));
  const sendBy =
    (device: string) =>
    async (count: number, pause = 0) => {
      await sender.output('ip', ['route', 'replace', `${receiver.ipv4}/32`, 'dev', device]);
      await sender.output(process.execPath, ['-e', SEND, receiver.ipv4, `${count}`, `${pause}`]);
    };
  return { ...link, send: sendBy(sender.device), leak: sendBy('side0') };
}

kernelTest('status, doctor and health notice packets that the filter does not see', async (t) => {
  const { receiver, attach, mrf, on, status, send, leak } = await leakyLinkFor(t);
  await send(30);
  const controller = await attach('udp dport 1 drop', '--mode', 'generic', '--metrics', '0');
  const { get } = await metricsOf(controller, receiver);
  t.is(await get('/healthz'), '200 ok\n\n', 'packets from before the attach are no sign');

  await leak(30);
  t.like(await status(), { accepted: 0, dropped: 0 });
  t.regex(await get('/healthz'), /^503 veth1 receives packets, but its filter sees none/);
  t.regex(await get('/metrics'), /^mrf_bypassed\{interface="veth1"\} 1$/m);
  t.regex((await mrf('status')).stdout, /veth1 receives packets, but .* come from\.$/m);
  t.regex((await mrf('top', '--count', '1', '--interval', '0.2')).stdout, /bypassed/);
  for (const names of [on, []]) {
    const { status, stdout } = await mrf('doctor', ...names);
    t.regex(stdout, /^problem +veth1 traffic +veth1 receives packets, but/m);
    t.is(status, 3);
  }
  // Unlike "ip netns exec", nsenter leaves /sys as it is, and the interface is not in it.
  const enter = [`--net=/run/netns/${receiver.namespace}`, process.execPath, MAIN, 'status', '--json'];
  const { stdout } = await (await linkFor(t)).sender.run('nsenter', enter);
  t.true(JSON.parse(stdout).interfaces[0].bypassed);
  await controller.says(/its filter sees none/);

  await send(30);
  t.like(await status(), { dropped: 30, bypassed: false });
  t.is(await get('/healthz'), '200 ok\n\n');
  await controller.says(/sees packets again/);
});

kernelTest('a filter that counted and then stopped is noticed, and a quiet one is not', async (t) => {
  const { attach, mrf, on, status, send, leak } = await leakyLinkFor(t);
  await attach('udp dport 1 drop', '--mode', 'generic');
  await send(200);
  await mrf('rule', 'add', 'udp dport 2 drop', ...on);
  await sleep(1000 * LAG);
  t.like(await status(), { dropped: 200, bypassed: false });
  await eventually('the alarm', async () => {
    await leak(20);
    return (await status()).bypassed;
  });
  t.like(await status(), { dropped: 200, bypassed: true });
});

kernelTest('without a controller, status watches the counts for itself', async (t) => {
  const { attach, status, send, leak } = await leakyLinkFor(t);
  const controller = await attach('udp dport 1 drop', '--mode', 'generic');
  controller.child.kill('SIGKILL');
  await controller.ended;
  await send(20);
  const leaking = leak(300, 20);
  await sleep(500);
  t.like(await status(), { controller: null, dropped: 20, bypassed: true });
  await leaking;
});
