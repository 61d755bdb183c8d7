import { eventually } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { countArrivals } from '../../support/network/arrivals.js';
import { startSender } from '../../support/network/send.js';
import { udp } from '../../support/udp.js';

/** All of one flow. */
const PROBES = {
  plain: udp(1),
  ttl: udp(1).fill(3, 22, 23),
  long: udp(1, { payload: 500 }),
  payload: udp(1).fill(7, 42, 43),
};
const RULES = { ttl: 'ip ttl 3 drop', long: 'meta length > 500 drop', payload: 'udp dport 1 @ih,0,8 7 drop' };

kernelTest('a live filter takes rules on extra fields: edits, a take-over, a trial and a reload', async (t) => {
  const { hosts, receiver, attach, mrf, on, file, status } = await linkFor(t, { silent: true });
  const arrivals = await countArrivals(receiver);
  const sender = await startSender(
    hosts,
    Object.values(PROBES).map((frame) => [frame]),
  );
  const stopped = async () => {
    const names = [];
    for (const [trace, name] of Object.keys(PROBES).entries()) {
      const before = await arrivals();
      await sender.send(trace, { count: 3, seconds: 5 });
      if ((await arrivals()) === before) names.push(name);
    }
    return names;
  };
  const run = async (...args) => {
    const { status, stderr } = await mrf(...args, ...on);
    t.is(status, 0, stderr);
  };

  const first = await attach('udp dport 9 drop', '--classifier', 'mrf-indexed');
  t.deepEqual(await stopped(), []);
  await run('rule', 'add', RULES.ttl);
  t.deepEqual(await stopped(), ['ttl']);
  first.child.kill('SIGKILL');
  await first.ended;
  // With no controller, the rules come from the kernel's stored copy.
  await run('rule', 'add', RULES.payload);
  t.deepEqual(await stopped(), ['ttl', 'payload']);

  await attach(RULES.long, '--classifier', 'mrf-indexed');
  t.deepEqual(await stopped(), ['long']);
  await run('reload', file('trial.nft', `${RULES.ttl}\n${RULES.payload}`), '--confirm-within', '4');
  t.deepEqual(await stopped(), ['ttl', 'payload']);
  await eventually('the deadline', async () => (await status()).confirmWithin === null);
  t.deepEqual(await stopped(), ['long']);
  await run('reload', file('plain.nft', 'udp dport 9 drop'));
  t.deepEqual(await stopped(), []);
});
