import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { banningOn } from '../support/banning.js';
import { check } from '../support/check.js';
import { linkFor } from '../support/link.js';

await check('bans: both families, prefixes, expiry, many at once, and a change of program', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { ban, unban, dropped, listed, status, call } = banningOn(link);
  await link.attach('udp dport 80 accept');
  const many = Array.from({ length: 10_000 }, (_, i) => `11.0.${i >> 8}.${i & 255}`);
  assert.equal((await ban([...many, '10.0.0.0/16', 'fd00::/64', 'fd01::1'], { expiresIn: 3600 })).added, 10_003);
  await ban(['10.0.0.0/24', '10.0.0.1', '10.1.0.1', 'fd02::/16'], { expiresIn: 0.01 });
  await sleep(100);
  const banned = ['10.0.0.1', many.at(-1), 'fd00::1', 'fd01::1'];
  const sources = [...banned, '10.1.0.1', 'fd02::1'];
  assert.deepEqual(await dropped(sources), banned);
  // A rule on the TTL needs the other build of the program.
  await call('addRule', 'veth1', 'ip ttl 1 drop');
  assert.deepEqual(await dropped(sources), banned);
  assert.equal((await listed()).filter(({ packets }) => packets === 2).length, 4);
  assert.equal((await status()).banned, 8);
  assert.equal((await unban([...many, '10.0.0.0/16'])).lifted, 10_001);
  assert.deepEqual(await dropped(sources), banned.slice(2));
});
