import test from 'ava';
import { Examples } from '../../src/control/examples.js';
import { kernelTest } from '../support/kernel.js';
import { datagram } from '../support/limits.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';

kernelTest('a dry run shows what the policy would drop, and keeps it out of the log', async (t) => {
  const { hosts, attach, mrf, on, status } = await linkFor(t, { silent: true });
  const controller = await attach('policy drop\nudp dport 1 accept\nudp dport 2 log drop', '--dry-run');
  const send = (...frames) => sendFrames(hosts, frames, { count: frames.length, seconds: 5 });
  await send(datagram(1, 1), datagram(1, 2), datagram(1, 3), datagram(2, 3), datagram(1, 40_000, 53, 'ipv6'));
  await controller.says(/:40000/);
  t.like(await mrf('reload', '--no-dry-run', ...on), { status: 0 });
  await send(datagram(1, 4), datagram(2, 2));
  await controller.says(/"saddr":"198.18.0.2"/);
  t.deepEqual(controller.output.match(/(?<=would drop ).*/g), [
    'udp 198.18.0.1:9 > 192.0.2.2:3',
    'udp [2001:db8:1::1]:53 > [2001:db8::2]:40000',
  ]);
  t.is(controller.output.match(/^\{/gm).length, 2);
  t.like(await status(), { accepted: 1, dropped: 6 });
  t.like(await mrf('detach', '--all'), { status: 0, stdout: 'detached from veth1\n' });
});

test('a scan of all ports gives only a few examples', (t) => {
  const notices = [];
  const { show } = new Examples('eth0', (notice) => notices.push(notice));
  const packet = {
    length: 60,
    family: 'ipv4',
    saddr: '192.0.2.1',
    daddr: '192.0.2.2',
    protocol: 6,
    sport: 9,
    tcpFlags: 2,
  };
  for (let dport = 1; dport < 30_000; dport++) show({ ...packet, dport });
  t.is(notices.length, 20);
  t.is(notices[0], 'dry run on eth0: the policy would drop tcp 192.0.2.1:9 > 192.0.2.2:1 syn');
});
