/** Between an upgrade and the next restart, today's commands meet the release's controller. */
import { kernelTest } from '../support/kernel.js';
import { withRelease } from '../support/release.js';
import { attachedByRelease, counts } from '../support/released-filter.js';
import { dropping } from '../support/udp.js';

const releaseTest = withRelease(kernelTest);

releaseTest("rules are added, deleted, reloaded and confirmed beside the release's controller", async (t) => {
  const { controller, status, succeeds, passes, file } = await attachedByRelease(t);
  t.regex(await succeeds('rule', 'add', dropping([4])), /controller of veth1 is from another version.*restart/s);
  await succeeds('rule', 'delete', '1');
  t.deepEqual(await passes(), [1, 5]);
  t.deepEqual(counts(await status()), [2, 3, 1]);

  await succeeds('rule', 'delete', dropping([3]));
  t.deepEqual(await passes(), [1, 3, 5]);
  t.deepEqual(counts(await status()), [4, 2]);

  const said = await succeeds('reload', file('next.nft', dropping([5])), '--confirm-within', '60');
  t.regex(said, /discarded an added rule on veth1: udp dport 4 drop/);
  t.true((await status()).confirmWithin > 0);
  await succeeds('confirm');
  t.deepEqual(await passes(), [1, 2, 3, 4]);
  t.like(await status(), { controller: controller.child.pid, confirmWithin: null, accepted: 14, dropped: 11 });
});

releaseTest("a rule that the release misreads is not left to the release's controller", async (t) => {
  const { succeeds, passes } = await attachedByRelease(t);
  // The release skips the lookup, and so drops every packet.
  await succeeds('rule', 'add', 'counter name udp dport map { 4 : "c" } drop');
  t.deepEqual(await passes(), [5]);
});

releaseTest("a trial beside the release's controller is rolled back", async (t) => {
  const { controller, mrf, on, succeeds, passes, file } = await attachedByRelease(t);
  await succeeds('reload', file('trial.nft', 'policy drop'), '--confirm-within', '2');
  await controller.says(/rolled back/);
  t.is((await mrf('confirm', ...on)).status, 2);
  t.deepEqual(await passes(), [4, 5]);
});

releaseTest("lists are refused beside the release's controller, and taken once it has ended", async (t) => {
  const { mrf, on, succeeds, passes, file, kill, old } = await attachedByRelease(t);
  const args = ['reload', file('rules.nft'), '--block', file('block.txt', '192.0.2.1\n')];
  const refused = await mrf(...args, ...on);
  t.is(refused.status, 3);
  t.regex(refused.stderr, /another version of mrf, and would lose allow lists and block lists/);
  t.deepEqual(await passes(), [4, 5]);
  await kill();
  await succeeds(...args);
  await t.throwsAsync(old('rule', 'add', dropping([5])), { message: /layout version 2/ });
  t.deepEqual(await passes(), []);
});
