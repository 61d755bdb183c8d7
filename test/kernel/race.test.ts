import { projectFile, watch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { countArrivals } from '../support/network/arrivals.js';
import { sendFrames, startSender } from '../support/network/send.js';
import { frameOf } from '../support/packets.js';

const CLASSIFIERS = ['mrf-fast', 'mrf-indexed'];
const ports = Array.from({ length: 300 }, (_, i) => 1000 + 100 * i);
// Each drop rule has accept rules around it that overlap it, so a packet that misses its rule gets through.
const RULES = ports
  .flatMap((port) => [
    `udp sport ${port + 1} udp dport ${port}-${port + 9} accept`,
    `udp sport ${port}-${port + 20} udp dport ${port}-${port + 20} drop`,
    `udp sport ${port}-${port + 50} udp dport ${port}-${port + 50} accept`,
  ])
  .join('\n');
const FLOOD = ports.flatMap((port) =>
  Array.from({ length: 8 }, (_, i) =>
    frameOf({ family: 'ipv4', saddr: 0xc0000201n, daddr: 0xc0000202n, sport: port + 2 + i, dport: port + i }),
  ),
);

async function floodWhilePublishing(t, classifier: string, protection: string, rounds: number) {
  const { hosts, receiver, file } = await linkFor(t, { silent: true });
  const arrivals = await countArrivals(receiver);
  const program = [`--import=${import.meta.resolve('tsx')}`, projectFile('test/support/publisher.ts')];
  const publisher = watch(
    receiver.spawn(process.execPath, [...program, file('rules.nft', RULES), receiver.device, classifier, protection]),
  );
  await publisher.says(/filtering/);
  const sender = await startSender(hosts, [FLOOD]);
  for (let round = 0; round < rounds && (await arrivals()) === 0; round++)
    await sender.send(0, { count: 500_000, seconds: 5 });
  await sender.close();
  publisher.child.stdin.end();
  const [, orders] = await publisher.says(/published (\d+)/);
  t.log(`${orders} orders, ${await arrivals()} frames behind the filter`);
  return { orders: Number(orders), passed: await arrivals() };
}

for (const classifier of CLASSIFIERS) {
  kernelTest(`${classifier}: no frame of a flood gets through while orders are published`, async (t) => {
    const { orders, passed } = await floodWhilePublishing(t, classifier, 'double-buffer', 4);
    t.is(passed, 0);
    t.true(orders > 10);
  });

  kernelTest(
    `${classifier}: no frame gets through under the real controller, running or stalled, and counts are exact`,
    async (t) => {
      const link = await linkFor(t, { silent: true });
      const arrivals = await countArrivals(link.receiver);
      const controller = await link.attach(RULES, '--classifier', classifier);
      const flood = async () => (await sendFrames(link.hosts, FLOOD, { count: 600_000, seconds: 10 })).sent;
      let sent = await flood();
      controller.child.kill('SIGSTOP');
      sent += await flood();
      controller.child.kill('SIGCONT');
      sent += await flood();
      const status = await link.status();
      t.is(await arrivals(), 0);
      t.like(status, { accepted: 0, dropped: sent, malformed: 0, policy: { packets: 0 } });
      t.is(
        status.rules.reduce((sum, rule) => sum + rule.bytes, 0),
        sent * FLOOD[0].length,
      );
      t.true(status.reorders > 0);
    },
  );
}

kernelTest('no frame of a flood gets through while tiers are published', async (t) => {
  const { orders, passed } = await floodWhilePublishing(t, 'mrf-indexed', 'tiers', 4);
  t.is(passed, 0);
  t.true(orders > 5);
});

kernelTest('with the protection switched off, the same flood does get through', async (t) => {
  t.true((await floodWhilePublishing(t, 'mrf-fast', 'in-place', 60)).passed > 0);
});
