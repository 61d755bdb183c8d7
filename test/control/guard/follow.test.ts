import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/command.js';
import { FIREWALL, firewalledLink, syn, udp } from '../../support/firewalled-link.js';
import { kernelTest } from '../../support/kernel.js';

kernelTest('changes are taken up with their counts, and one that alters nothing swaps nothing', async (t) => {
  const { follow, nft, ip, drops, status, programId, settle } = await firewalledLink(t);
  await follow();
  t.like(await status(), { following: true, standingDown: false });
  t.true(await drops(udp(80)));

  const first = await programId();
  await nft('add chain inet t unused\nadd rule inet t unused tcp dport 1 accept');
  await ip('address add 198.51.100.1/32 dev lo');
  await settle();
  t.is(await programId(), first);

  await nft('add rule inet t input udp dport 80 accept');
  await settle();
  t.not(await programId(), first);
  t.false(await drops(udp(80)));
  await nft('add element inet t banned { 192.0.2.1 }');
  await settle();
  t.true(await drops(udp(80)));
  t.like(await status(), { accepted: 1, dropped: 2 });
});

kernelTest('a stalled, killed or stopped controller leaves every packet to the kernel', async (t) => {
  const { follow, nft, drops, status, settle, mrf, on } = await firewalledLink(t);
  const first = await follow();
  first.child.kill('SIGSTOP');
  await nft('add rule inet t input udp dport 80 accept');
  await sleep(3500);
  t.like(await status(), { standingDown: true, controller: first.child.pid });
  t.false(await drops(syn(81)));
  first.child.kill('SIGCONT');
  await settle();
  t.deepEqual([await drops(udp(80)), await drops(syn(81))], [false, true]);

  first.child.kill('SIGKILL');
  await sleep(3500);
  t.false(await drops(syn(81)));
  t.regex((await mrf('status', ...on)).stdout, /standing down +every packet is left to the kernel's firewall/);
  t.regex((await mrf('reload', ...on)).stderr, /only a controller can follow/);

  const second = await follow();
  t.true(await drops(syn(81)));
  second.child.kill('SIGTERM');
  t.is(await second.ended, 0);
  t.like(await status(), { following: true, standingDown: true, dropped: 2 });
});

kernelTest('a followed filter takes options but no rules, and is taken over in both directions', async (t) => {
  const { follow, attach, mrf, on, file, status, drops, nft, settle, hasProgram } = await firewalledLink(t);
  const following = await follow('--dry-run');
  for (const change of [
    ['reload', file('other.nft', 'udp dport 9 drop')],
    ['rule', 'add', 'udp dport 9 drop'],
  ]) {
    const { status, stderr } = await mrf(...change, ...on);
    t.is(status, 2);
    t.regex(stderr, /veth1 follows the kernel's firewall, so change the rules there/);
  }
  await nft('add rule inet t input udp dport 80 accept');
  await settle();
  t.like(await status(), { dryRun: true });
  t.like(await mrf('reload', '--no-dry-run', ...on), { status: 0 });
  t.like(await status(), { dryRun: false, following: true, standingDown: false });
  following.child.kill('SIGHUP');
  await following.says(/read again/);
  following.child.kill('SIGTERM');
  await following.ended;

  // The controller of a trial that is rolled back goes on following.
  const plain = await attach('udp dport 9 drop', '--confirm-within', '1.5');
  await nft('add rule inet t input udp dport 9 accept');
  await plain.says(/has been rolled back/);
  await eventually('following', async () => (await status()).following);
  await settle();
  t.deepEqual([await drops(udp(9)), await drops(udp(10))], [false, true]);
  plain.child.kill('SIGTERM');
  await plain.ended;

  const other = await attach('udp dport 11 drop');
  t.like(await status(), { following: false, standingDown: false });
  other.child.kill('SIGTERM');
  await other.ended;
  const last = await follow('--detach-on-exit');
  t.like(await status(), { following: true, dropped: 1 });
  last.child.kill('SIGTERM');
  await last.ended;
  t.false(await hasProgram());
});

kernelTest(
  'rules that cannot be compiled stand the filter down with one warning, and monitoring shows it',
  async (t) => {
    const { follow, nft, drops, settle, receiver, mrf, on } = await firewalledLink(t);
    const controller = await follow('--metrics', '9464', '--classifier', 'mrf-fast');
    const script = "fetch('http://127.0.0.1:9464' + process.argv[1]).then((answer) => answer.text()).then(console.log)";
    const get = (path: string) => receiver.output(process.execPath, ['-e', script, path]);
    // More entries than this classifier takes.
    const spaced = (count: number, each) => Array.from({ length: count }, (_, index) => each(2 * index + 1)).join();
    await nft(`add rule inet t input iifname lo accept
    add rule inet t input udp sport { ${spaced(200, String)} } udp dport { ${spaced(200, String)} } accept`);
    await controller.says(/veth1 is standing down: .*mrf-fast takes lists of up to/);
    t.false(await drops(syn(80)));
    t.regex(await get('/metrics'), /mrf_following{interface="veth1"} 1\n.*mrf_standing_down{interface="veth1"} 1/s);
    t.regex(await get('/healthz'), /^veth1 is standing down/);
    t.regex((await mrf('top', '--count', '1', ...on)).stdout, /standing down: every packet is left/);

    await nft(`flush ruleset\n${FIREWALL.replace('tcp dport 22', 'iifname lo')}`);
    await settle();
    t.true(await drops(syn(80)));
    t.regex(await get('/healthz'), /^ok/);
    t.is(controller.output.match(/standing down/g).length, 1);
  },
);

kernelTest('a set that gains elements faster than it can be listed is still followed', async (t) => {
  const { follow, drops, receiver, status } = await firewalledLink(t);
  const controller = await follow();
  const nft = receiver.spawn('nft', ['-i']);
  nft.stdout.resume();
  for (let ban = 0; ban < 400; ban++) {
    nft.stdin.write(`add element inet t banned { 10.0.${ban >> 8}.${ban & 255} }\n`);
    await sleep(4);
  }
  nft.stdin.end('add element inet t banned { 192.0.2.1 }\n');
  await eventually('the last ban', () => drops(syn(22)));
  t.notRegex(controller.output, /warning/);
  t.like(await status(), { following: true });
});
