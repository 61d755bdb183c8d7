import test from 'ava';
import { readTargets } from '../../../src/control/bans/bans.js';
import { formatDuration, parseDuration } from '../../../src/control/bans/duration.js';
import { readBanFile } from '../../../src/control/bans/file.js';
import { formatBanKey } from '../../../src/kernel/bans/key.js';
import { scratch } from '../../support/command.js';

const NEVER = Number.POSITIVE_INFINITY;
const plain = (wanted) => Object.fromEntries([...wanted].map(([key, seconds]) => [formatBanKey(key), seconds]));
const read = async (t, text: string | Uint8Array, options = {}) =>
  plain((await readBanFile(scratch(t)('bans.txt', text), { seconds: 60, ...options })).wanted);

test('each address has one spelling, and the longer of two times', (t) => {
  const targets = ['::ffff:10.0.0.1', { address: '10.0.0.1/32', expiresIn: 5 }, '::ffff:a00:1ff/120', 'FD00:0::F1/124'];
  t.deepEqual(plain(readTargets(targets, 9)), { '10.0.0.1': 9, '10.0.1.0/24': 9, 'fd00::f0/124': 9 });
  for (const bad of ['', '10.0.0', '010.0.0.1', '10.0.0.1/33', '10.0.0.1/', '::/129', 'example.org']) {
    t.throws(() => readTargets(bad), { message: /is not an address or a prefix/ });
  }
  for (const bad of [0, -1, Number.NaN, '60']) t.throws(() => readTargets('::1', bad), { message: /seconds above 0/ });
});

test('times are read as they are printed, and as fail2ban and Go write them', (t) => {
  for (const seconds of [1, 59, 60, 3661, 86_400, 90_061]) t.is(parseDuration(formatDuration(seconds)), seconds);
  t.deepEqual(['600', '-1', '1w', '3h59m58.5s', '500ms'].map(parseDuration), [600, NEVER, 604_800, 14_398.5, 0.5]);
  for (const bad of ['', '0', '0s', '-5m', '1h30', '10M', '1y', 'm']) t.is(parseDuration(bad), undefined, bad);
});

test('an entry keeps its own time, and others take the given one', async (t) => {
  const text = '\ufeff# eth0: 2 bans\r\n10.0.0.1  expires 1h2s  packets 7\r\n\r\n::/0\texpires never # all\r\n10.0.0.2';
  t.deepEqual(await read(t, text), { '10.0.0.1': 3602, '::/0': NEVER, '10.0.0.2': 60 });
  t.deepEqual(await read(t, '# eth0: 0 bans\n'), {});
});

test('neighbours in a published list stay apart, and a range becomes prefixes', async (t) => {
  const bans = await read(t, '; list\n10.0.0.2 ; a\n10.0.0.3 ; b\n10.0.1.255-10.0.3.0\n');
  t.deepEqual(Object.keys(bans), ['10.0.0.2', '10.0.0.3', '10.0.1.255', '10.0.2.0/24', '10.0.3.0']);
});

test('a damaged file is refused, with the place', async (t) => {
  const first = '10.0.0.1  expires 1h  packets 7\n';
  for (const [text, message] of [
    [`${first}10.0.0.1`, /bans.txt:2:1: this line seems to be cut off/],
    [`${first}10.0.0.2 expires soon\n`, /bans.txt:2:18: 'soon' is not a time/],
    [`${first}10.0.0 expires 1h\n`, /bans.txt:2:1: expected an address/],
    ['{"interfaces": [{"name": "eth0"}]}', /a list of bans is missing/],
    ['{"interfaces": [{"bans": [{"address": "10.0.0.1"', /not the output of "mrf bans --json"/],
    ['<html><body>503</body></html>\n', /bans.txt/],
  ]) {
    await t.throwsAsync(read(t, text), { message });
  }
});
