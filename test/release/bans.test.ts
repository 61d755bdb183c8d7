/** The release's program has no bans, and its controller would drop their maps at the next change. */
import { banningOn } from '../support/banning.js';
import { kernelTest } from '../support/kernel.js';
import { withRelease } from '../support/release.js';
import { attachedByRelease, counts } from '../support/released-filter.js';

withRelease(kernelTest)(
  "the first ban takes over the release's filter whole, once its controller is gone",
  async (t) => {
    const link = await attachedByRelease(t);
    const { kill, old, oldStatus, passes } = link;
    const { ban, unban, listed, status } = banningOn(link);
    await t.throwsAsync(ban('192.0.2.1'), { name: 'HostError', message: /earlier version of mrf.*Restart it/ });
    t.deepEqual(await listed(), []);
    t.like(await unban('192.0.2.1'), { lifted: 0 });

    await kill();
    const before = await oldStatus();
    t.like(await ban('192.0.2.1'), { added: 1 });
    t.like(await status(), before);
    t.deepEqual(await passes(), []);
    t.deepEqual(await listed(), [{ address: '192.0.2.1', expiresIn: null, packets: 5 }]);
    await t.throwsAsync(old('rule', 'delete', '1'), { message: /layout version 2/ });

    await unban('192.0.2.1');
    t.deepEqual(await passes(), [4, 5]);
    t.deepEqual(counts(await status()), [3, 2, 3]);
    t.like(await status(), { banned: 5, dropped: before.dropped + 8 });
  },
);
