import { kernelTest } from '../../support/kernel.js';
import { datagram, SELF_BANNING } from '../../support/limits.js';
import { linkFor } from '../../support/link.js';
import { countArrivals } from '../../support/network/arrivals.js';
import { startSender } from '../../support/network/send.js';

const SPOOFED = 20_000;

kernelTest('limits and sets outlast changes, a kill and a flood of spoofed sources', async (t) => {
  t.timeout(120_000);
  const { hosts, receiver, attach, mrf, on, file, status } = await linkFor(t, { silent: true });
  await receiver.output('nft', ['add table ip sink { chain c { type filter hook prerouting priority 0; drop; }; }']);
  const arrivals = await countArrivals(receiver);
  const traces = {
    loud: [datagram(1, 1)],
    fromLoud: [datagram(1, 9)],
    fromBanned: [datagram(3, 9)],
    shared: [datagram(2, 2)],
    other: [datagram(2, 9)],
    flood: Array.from({ length: SPOOFED }, (_, index) => datagram(100 + index, index % 2 ? 1 : 3)),
  };
  const sender = await startSender(hosts, Object.values(traces));
  const passed = async (trace: string, count: number) => {
    const before = await arrivals();
    await sender.send(Object.keys(traces).indexOf(trace), { count, seconds: 10 });
    return (await arrivals()) - before;
  };
  const run = async (...args: string[]) => t.like(await mrf(...args, ...on), { status: 0 });

  const controller = await attach(SELF_BANNING);
  t.deepEqual([await passed('loud', 2), await passed('shared', 4)], [2, 4]);
  await run('reload', file('next.nft', SELF_BANNING.replace('ip saddr @banned', 'tcp dport 1 drop\n$&')));
  t.deepEqual([await passed('loud', 5), await passed('shared', 4), await passed('fromLoud', 1)], [1, 4, 0]);

  // Each of two rules with the same text has its own bucket.
  const added = 'udp dport 9 ip saddr 198.18.0.2 limit rate 1/hour burst 2 packets drop';
  for (let twin = 0; twin < 2; twin++) await run('rule', 'add', added, '--at', '1');
  t.is(await passed('other', 5), 1);
  controller.child.kill('SIGKILL');
  await controller.ended;
  await run('rule', 'delete', '1');
  t.deepEqual([await passed('shared', 4), await passed('other', 1), await passed('fromLoud', 1)], [2, 1, 0]);

  await run('ban', '198.18.0.3');
  await passed('flood', SPOOFED);
  t.deepEqual([await passed('fromLoud', 1), await passed('fromBanned', 1)], [0, 0]);
  const { packets } = (await status()).rules.find(({ text }) => text.startsWith('udp dport 3'));
  t.true(packets >= 1000 && packets < 2048, `the set of size 1000 took ${packets} sources`);

  await run('reload', file('faster.nft', SELF_BANNING.replace('burst 10', 'burst 3')));
  t.deepEqual([await passed('shared', 9), await passed('fromLoud', 1)], [3, 0]);
});
