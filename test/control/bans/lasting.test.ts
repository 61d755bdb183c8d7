/** Bans beside everything else that can happen to a filter. */
import { banningOn, frameFrom } from '../../support/banning.js';
import { eventually } from '../../support/command.js';
import { firewalledLink, syn } from '../../support/firewalled-link.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';

const BANNED = ['10.0.0.1', 'fd00::1'];

kernelTest('bans and their counts outlast every change, and end with the filter', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { ban, dropped, counts, status, call, succeeds, listed } = banningOn(link);
  const first = await link.attach('udp dport 80 accept');
  await ban(['10.0.0.1', 'fd00::/16'], { expiresIn: 3600 });
  let rounds = 0;
  const holds = async (after: string, drops = BANNED) => {
    rounds++;
    t.deepEqual(await dropped([...BANNED, '10.0.0.2']), drops, after);
    t.deepEqual(await counts(), { '10.0.0.1': rounds, 'fd00::/16': rounds }, after);
    t.like(await status(), { accepted: rounds, dropped: 2 * rounds, banned: 2 * rounds }, after);
  };
  await holds('ban');
  await call('addRule', 'veth1', 'ip saddr 10.0.0.1 accept', { at: 1 });
  await holds('rule add');
  await succeeds('reload', link.file('trial.nft', 'ip ttl 3 drop'), '--confirm-within', '1');
  await holds('a reload on trial');
  await first.says(/rolled back/);
  await holds('the rollback');
  first.child.kill('SIGKILL');
  await first.ended;
  await holds('kill -9');
  await call('deleteRule', 'veth1', 1);
  await holds('a change without a controller');
  const second = await link.attach('udp dport 2 drop', '--dry-run', '--detach-on-exit');
  await holds('a restart as a dry run', []);
  t.regex((await ban('10.0.0.1')).notices[0], /dry run/);
  t.regex((await succeeds('status')).stdout, /dropped +14 \(.*\), 14 of them banned/);

  second.child.kill('SIGTERM');
  await second.says(/lifted 2 bans on veth1/);
  await second.ended;
  await t.throwsAsync(listed(), { message: /veth1 has no filter/ });
});

kernelTest('a first attach that is rolled back takes its bans with it, even with no process left', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { ban, dropped, listed } = banningOn(link);
  await t.throwsAsync(listed(), { message: /no filter/ });
  const script = `const { attach, parseRules, ban } = await import(process.argv[1]);
    await attach(parseRules('udp dport 1 drop'), { interfaces: ['veth1'], confirmWithin: 1.5 });
    await ban('veth1', '10.0.0.1');
    process.kill(process.pid, 9);`;
  const library = new URL('../../../dist/index.js', import.meta.url).href;
  t.like(await link.receiver.run(process.execPath, ['--input-type=module', '-e', script, library]), { stderr: '' });
  await eventually('the deadline', async () => (await dropped(BANNED)).length === 0);
  await t.throwsAsync(ban('10.0.0.2'), { message: /was not confirmed/ });
});

kernelTest('an allow list wins over a ban, and a ban counts before a block list', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { ban, dropped, counts, status, succeeds } = banningOn(link);
  const lists = [
    '--allow',
    link.file('allow.txt', '10.0.0.1\nfd00::1\n'),
    '--block',
    link.file('block.txt', '10.0.0.0/15\n'),
  ];
  await link.attach('udp dport 80 drop', ...lists);
  await ban(['10.0.0.1', '10.0.0.0/16', 'fd00::/16']);
  const refused = ['10.0.0.2', 'fd00::2', '10.0.0.3', '10.1.0.1', '11.0.0.1'];
  t.deepEqual(await dropped([...BANNED, ...refused]), refused);
  t.deepEqual(await counts(), { '10.0.0.0/16': 2, '10.0.0.1': 0, 'fd00::/16': 1 });
  t.like(await status(), { accepted: 2, allowed: 2, dropped: 5, banned: 3, blocked: 1, rules: [{ packets: 1 }] });
  const [top] = JSON.parse((await succeeds('top', '--count', '1', '--json')).stdout).interfaces;
  t.like(top, { dropped: { packets: 5 }, allowed: { packets: 2 }, banned: { packets: 3 }, blocked: { packets: 1 } });
});

kernelTest('under --follow, bans hold through changes of the firewall and while standing down', async (t) => {
  const link = await firewalledLink(t);
  const { follow, drops, nft, status } = link;
  const { ban, unban, counts, programId } = banningOn(link);
  const controller = await follow();
  await ban(['192.0.2.1', '2001:db8::/64']);
  t.true(await drops(syn(22)));
  const before = await programId();
  await nft('flush ruleset');
  await eventually('the change', async () => (await programId()) !== before);
  t.true(await drops(frameFrom('2001:db8::1')));
  controller.child.kill('SIGTERM');
  await controller.ended;
  t.like(await status(), { standingDown: true });
  t.true(await drops(syn(22)));
  t.deepEqual(await counts(), { '192.0.2.1': 2, '2001:db8::/64': 1 });
  await unban('192.0.2.1');
  t.false(await drops(syn(22)));
});
