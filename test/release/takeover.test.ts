/** A filter that the release attached stays in the kernel through an upgrade, and today's code must open it whole. */
import { eventually } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { withRelease } from '../support/release.js';
import { attachedByRelease, counts, RULES } from '../support/released-filter.js';
import { dropping } from '../support/udp.js';

const releaseTest = withRelease(kernelTest);

for (const classifier of ['mrf-fast', 'mrf-indexed']) {
  releaseTest(`${classifier}: status, rule add, reload and detach take over the release's filter`, async (t) => {
    const { kill, oldStatus, status, succeeds, passes, file, hasProgram } = await attachedByRelease(
      t,
      '--classifier',
      classifier,
    );
    await kill();
    const before = await oldStatus();
    t.deepEqual(counts(before), [2, 1, 2]);
    t.like(await status(), before);

    await succeeds('rule', 'add', dropping([4]));
    t.deepEqual(await passes(), [5]);
    t.deepEqual(counts(await status()), [3, 2, 3, 1]);
    t.like(await status(), { classifier, accepted: 6, dropped: 9, rules: [{ comment: 'first' }, { line: 0 }] });

    await succeeds('reload', file('next.nft', dropping([3, 1])));
    t.deepEqual(await passes(), [2, 4, 5]);
    t.deepEqual(counts(await status()), [3, 4]);
    t.like(await status(), { accepted: 9, dropped: 11 });
    await succeeds('detach');
    t.false(await hasProgram());
  });
}

releaseTest("a reload of the same file takes over the release's counts", async (t) => {
  const { kill, status, succeeds, passes, file } = await attachedByRelease(t);
  await kill();
  await succeeds('reload', file('rules.nft'));
  t.deepEqual(await passes(), [3, 4, 5]);
  t.like(await status(), { accepted: 8, dropped: 7, rules: [{ packets: 3 }, { packets: 3 }] });
});

releaseTest("attach takes over the release's filter, with its counts and added rules", async (t) => {
  const { kill, attach, status, passes } = await attachedByRelease(t);
  await kill();
  // The file replaces the rules in force. The added rule has been written into it, and must bring its count along.
  const { child } = await attach(`${RULES}\n${dropping([3])}`);
  t.deepEqual(await passes(), [4, 5]);
  t.deepEqual(counts(await status()), [3, 3, 2]);
  t.like(await status(), { controller: child.pid, accepted: 7, dropped: 8 });
});

for (const command of ['reload', 'attach']) {
  releaseTest(`today's ${command} on trial rolls back to the release's rules`, async (t) => {
    const { kill, status, start, on, passes, file } = await attachedByRelease(t);
    await kill();
    await start(command, file('trial.nft', 'policy drop'), '--confirm-within', '2', ...on).says(/reloaded|filtering/);
    await eventually('the deadline', async () => (await status()).confirmWithin === null);
    t.deepEqual(await passes(), [4, 5]);
    t.deepEqual(counts(await status()), [3, 2, 3]);
  });
}

releaseTest("the release's trial can be confirmed", async (t) => {
  const { kill, old, oldStatus, status, succeeds, passes, file } = await attachedByRelease(t);
  await old('reload', file('trial.nft', dropping([1, 5])), '--confirm-within', '60');
  await kill();
  const { confirmWithin: _, ...before } = await oldStatus();
  t.like(await status(), before);
  t.true((await status()).confirmWithin > 0);
  await succeeds('confirm');
  t.deepEqual(await passes(), [2, 3, 4]);
  t.like(await status(), { confirmWithin: null, rules: [{ packets: 3 }, { packets: 1 }] });
});

releaseTest("the deadline of the release's trial stands when today's controller takes over", async (t) => {
  const { kill, old, start, on, status, passes, file } = await attachedByRelease(t);
  const trial = file('trial.nft', dropping([1, 5]));
  await old('reload', trial, '--confirm-within', '6');
  await kill();
  await start('attach', trial, ...on).says(/filtering/);
  await eventually('the deadline', async () => (await status()).confirmWithin === null);
  t.deepEqual(await passes(), [4, 5]);
  t.deepEqual(counts(await status()), [3, 2, 3]);
});
