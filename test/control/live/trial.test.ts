import { eventually, projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { countArrivals } from '../../support/network/arrivals.js';
import { startSender } from '../../support/network/send.js';
import { dropping, udp } from '../../support/udp.js';

/** `passes` sends one frame to each of the ports 1 and 2, and tells which got through. */
async function probed(t) {
  const link = await linkFor(t, { silent: true });
  const arrivals = await countArrivals(link.receiver);
  const sender = await startSender(link.hosts, [[udp(1)], [udp(2)]]);
  const passes = async () => {
    const through = [];
    for (const trace of [0, 1]) {
      const before = await arrivals();
      await sender.send(trace, { count: 1, seconds: 5 });
      if ((await arrivals()) > before) through.push(trace + 1);
    }
    return through;
  };
  /** Through the library, which leaves no process behind. */
  const alone = (call: string) =>
    link.receiver.output(process.execPath, [
      '--input-type=module',
      '-e',
      `import * as mrf from '${projectFile('dist/index.js')}'; await ${call}; process.exit()`,
    ]);
  const trialEnds = () => eventually('the deadline', async () => (await link.status()).confirmWithin === null);
  return { ...link, passes, alone, trialEnds };
}

kernelTest('the kernel itself rolls a reload back, with no process alive, and the counts stay whole', async (t) => {
  const { alone, passes, status, trialEnds, mrf, on } = await probed(t);
  await alone(
    `mrf.attach(mrf.parseRules('udp dport 9 drop; udp dport 1 drop'), { interfaces: ['veth1'], classifier: 'mrf-indexed' })`,
  );
  t.deepEqual(await passes(), [2]);
  await alone(`mrf.reload('veth1', mrf.parseRules('udp dport 1-2 drop'), { confirmWithin: 4 })`);
  t.deepEqual(await passes(), []);
  await trialEnds();
  t.deepEqual(await passes(), [2]);
  const expected = { accepted: 2, dropped: 4, rules: [{ packets: 0 }, { packets: 2, text: dropping([1]) }] };
  t.like(await status(), expected);
  t.regex((await mrf('confirm', ...on)).stderr, /too late/);
  await mrf('rule', 'add', dropping([8]), ...on);
  t.like(await status(), expected);
});

kernelTest('a first attach that is not confirmed stops filtering, even if it is killed', async (t) => {
  const { alone, passes, trialEnds } = await probed(t);
  await alone(`mrf.attach(mrf.parseRules('policy drop'), { interfaces: ['veth1'], confirmWithin: 4 })`);
  t.deepEqual(await passes(), []);
  await trialEnds();
  t.deepEqual(await passes(), [1, 2]);
});

kernelTest('what is left of an unconfirmed attach is removed, by the controller or without it', async (t) => {
  const { attach, hasProgram } = await linkFor(t);
  const controller = await attach('policy drop', '--confirm-within', '1');
  t.is(await controller.ended, 0);
  t.regex(controller.output, /rolled back/);
  t.false(await hasProgram());
  (await attach('policy drop', '--confirm-within', '1')).child.kill('SIGKILL');
  await eventually('the detach', async () => !(await hasProgram()));
});

kernelTest('confirm keeps the rules, and a second trial still goes back to the confirmed ones', async (t) => {
  const { attach, passes, status, mrf, on, file } = await probed(t);
  const controller = await attach(dropping([1]), '--confirm-within', '60');
  t.true((await status()).confirmWithin > 0);
  t.like(await mrf('confirm', ...on), { status: 0 });
  t.like(await status(), { confirmWithin: null });
  await mrf('reload', file('a.nft', 'policy drop'), '--confirm-within', '60', ...on);
  t.regex((await mrf('rule', 'add', 'udp dport 1 accept', ...on)).stderr, /rolled back in/);
  t.deepEqual(await passes(), [1]);
  await mrf('reload', file('b.nft', dropping([2])), '--confirm-within', '0.5', ...on);
  await controller.says(/not confirmed in time/);
  t.deepEqual(await passes(), [2]);
  t.like(await status(), { accepted: 2, dropped: 2, controller: controller.child.pid });
});

kernelTest('a dry run counts and drops nothing, and a trial can go back to it', async (t) => {
  const { attach, passes, status, mrf, on, file } = await probed(t);
  const controller = await attach(dropping([1]), '--dry-run');
  await mrf('rule', 'add', dropping([2]), ...on);
  t.deepEqual(await passes(), [1, 2]);
  t.like(await status(), { dryRun: true, dropped: 2 });
  await mrf('reload', file('rules.nft'), '--no-dry-run', '--confirm-within', '4', ...on);
  t.deepEqual(await passes(), [2]);
  await controller.says(/not confirmed in time/);
  t.deepEqual(await passes(), [1, 2]);
});
