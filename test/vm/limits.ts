import assert from 'node:assert/strict';
import { check } from '../support/check.js';
import { datagram, SELF_BANNING } from '../support/limits.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';

await check('limits and dynamic sets, through a reload', async (t) => {
  const { hosts, attach, mrf, on, file, status } = await linkFor(t, { silent: true });
  const frames = [datagram(1, 1), datagram(1, 1), datagram(1, 9), ...Array(6).fill(datagram(2, 2))];
  const send = () => sendFrames(hosts, frames, { count: frames.length, seconds: 60 });
  await attach(SELF_BANNING);
  await send();
  const next = file(
    'next.nft',
    SELF_BANNING.replace('ip saddr @banned', 'limit rate 1 bytes/day tcp dport 1 drop\n$&'),
  );
  assert.equal((await mrf('reload', next, ...on)).status, 0);
  await send();
  // The loud source's fourth packet, its next one, and two beyond the shared burst.
  const { accepted, dropped } = await status();
  assert.deepEqual({ accepted, dropped }, { accepted: 14, dropped: 4 });
});
