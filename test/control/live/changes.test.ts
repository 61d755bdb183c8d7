import { mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { eventually, MAIN, projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { sendFrames } from '../../support/network/send.js';
import { dropping, udp } from '../../support/udp.js';

const send = ({ hosts }, ports: number[]) =>
  sendFrames(
    hosts,
    ports.map((port) => udp(port)),
    { count: ports.length, seconds: 5 },
  );
const counts = ({ rules }) => rules.map(({ packets }) => packets);
const texts = async (link) => (await link.status()).rules.map(({ text }) => text);

async function kill(controller) {
  controller.child.kill('SIGKILL');
  await controller.ended;
}

for (const controlled of [true, false]) {
  const how = controlled ? 'with a controller' : 'without a controller';

  kernelTest(`${how}: counts follow their rules through reloads and edits`, async (t) => {
    const link = await linkFor(t, { silent: true });
    const { mrf, on, file, status } = link;
    const controller = await link.attach(dropping([1, 2, 3]));
    if (!controlled) await kill(controller);
    await send(link, [1, 2, 2, 3, 3, 3, 4]);

    const next = 'policy drop\nudp dport 3 drop comment "moved"\nudp dport 2 accept\nudp  dport 1 drop';
    t.like(await mrf('reload', ...on, file('next.nft', next)), {
      status: 0,
      stdout: 'reloaded veth1: 3 rules, classifier mrf-indexed\n',
    });
    await send(link, [2, 3, 4]);
    t.deepEqual(counts(await status()), [4, 1, 1]);
    t.like(await status(), { accepted: 2, dropped: 8, policy: { packets: 2, bytes: 108 } });

    t.like(await mrf('rule', 'add', 'udp dport 3 accept', '--at', '1', ...on), {
      stdout: 'added rule 1 on veth1: udp dport 3 accept\n',
    });
    t.like(await mrf('rule', 'delete', ...on, '3'), { stdout: 'deleted rule 3 on veth1: udp dport 2 accept\n' });
    t.like(await mrf('rule', 'add', ...on, 'udp', 'dport', '4', 'accept'), { status: 0 });
    await send(link, [2, 3, 4]);
    t.deepEqual(counts(await status()), [1, 4, 1, 1]);
    t.like(await status(), { accepted: 4, dropped: 9, controller: controlled ? controller.child.pid : null });

    const before = await status();
    for (const [args, message] of [
      [['reload', file('bad.nft', 'udp dport 70000 drop')], /bad.nft:1:11/],
      [['reload', file('empty.nft', '# nothing\n')], /has no rules, so those in force stay/],
      [['rule', 'add', 'udp dport 5'], /<rule>:1:12: this rule has no verdict/],
      [['rule', 'add', 'udp dport 5 drop; udp dport 6 drop'], /one at a time/],
      [['rule', 'add', 'udp dport 5 drop', '--at', '6'], /from 1 to 5/],
      [['rule', 'delete', '0'], /from 1 to 4/],
      [['confirm'], /nothing on veth1 awaits/],
    ]) {
      const outcome = await mrf(...args, ...on);
      t.is(outcome.status, 2);
      t.regex(outcome.stderr, message);
    }
    t.deepEqual(await status(), before);
  });

  kernelTest(`${how}: changes at the same time lose nothing`, async (t) => {
    const link = await linkFor(t);
    const controller = await link.attach(dropping([1]));
    if (!controlled) await kill(controller);
    const rules = [2, 3, 4, 5, 6, 7].map((port) => dropping([port]));
    await Promise.all(rules.map((rule) => link.mrf('rule', 'add', rule, ...link.on)));
    t.deepEqual((await texts(link)).sort(), [dropping([1]), ...rules]);
  });
}

kernelTest('the learned order outlives the controller, a reload, an edit and a take-over', async (t) => {
  const link = await linkFor(t, { silent: true });
  const ipv4Only = (all) => dropping(all).replace(/^/gm, 'meta nfproto ipv4 ');
  const ports = Array.from({ length: 200 }, (_, i) => 1000 + i);
  const controller = await link.attach(ipv4Only(ports), '--classifier', 'mrf-fast');
  const leaders = async () =>
    (await link.status()).rules
      .toSorted((a, b) => a.position - b.position)
      .slice(0, 3)
      .map(({ text }) => text)
      .join('\n');
  await send(link, [1100, 1199]);
  const learned = ipv4Only([1199, 1100, 1000]);
  await eventually('a new order', async () => (await leaders()) === learned);
  await kill(controller);
  await link.mrf('reload', link.file('next.nft', ipv4Only([7, ...ports])), ...link.on);
  t.is(await leaders(), learned);
  await link.mrf('rule', 'delete', '1', ...link.on);
  await link.attach(ipv4Only(ports), '--classifier', 'mrf');
  t.is(await leaders(), learned);
  await send(link, [1199]);
  t.like(await link.status(), { dropped: 3, checks: 101 + 200 + 1 });
});

kernelTest('a stalled controller is passed over, and adopts the change when it wakes', async (t) => {
  const link = await linkFor(t);
  const { child } = await link.attach(dropping([1]), '--detach-on-exit');
  child.kill('SIGSTOP');
  t.like(await link.mrf('rule', 'add', dropping([2]), ...link.on), { status: 0 });
  child.kill('SIGCONT');
  await link.mrf('rule', 'add', dropping([3]), ...link.on);
  t.is((await texts(link)).join('\n'), dropping([1, 2, 3]));
  t.like(await link.status(), { controller: child.pid });
  child.kill('SIGTERM');
  await eventually('the detach', async () => !(await link.hasProgram()));
});

kernelTest('--watch and SIGHUP reload, through renames and symlink swaps, and survive a bad file', async (t) => {
  const link = await linkFor(t);
  const { file } = link;
  const inForce = (port: number) => eventually(`port ${port}`, async () => (await texts(link))[0] === dropping([port]));
  for (const version of [1, 3]) {
    mkdirSync(file(`v${version}`));
    file(`v${version}/rules.nft`, dropping([version]));
  }
  symlinkSync('v1', file('data'));
  symlinkSync('data/rules.nft', file('rules.nft'));
  const controller = link.start('attach', file('rules.nft'), '--watch', ...link.on);
  await controller.says(/filtering/);
  renameSync(file('new', dropping([2])), file('v1/rules.nft'));
  await inForce(2);
  symlinkSync('v3', file('swap'));
  renameSync(file('swap'), file('data'));
  await inForce(3);
  file('v3/rules.nft', 'udp dport');
  await controller.says(/old rules stay in force/);
  await inForce(3);
  file('v3/rules.nft', dropping([4]));
  await inForce(4);
  await link.mrf('rule', 'add', dropping([5]), '--at', '1', ...link.on);
  controller.child.kill('SIGHUP');
  await inForce(4);
  t.like(await link.status(), { controller: controller.child.pid });
});

kernelTest('only the privileged can change anything, by command or through the socket', async (t) => {
  const link = await linkFor(t);
  await link.attach(dropping([1]));
  const unprivileged = (...args) => link.receiver.run('setpriv', ['--bounding-set=-all', process.execPath, ...args]);
  t.like(await unprivileged(MAIN, 'rule', 'delete', '1', ...link.on), { status: 3 });
  const [name] = /(?<=@)mrf-xdp\/\S+/.exec(await link.receiver.output('cat', ['/proc/net/unix']));
  const client = `const socket = require('net').connect('\\0${name}', () => {
    socket.write('0'.repeat(64) + '\\n');
    setTimeout(() => socket.end('{"kind":"edit","at":1}\\n'), 100);
  }).on('connect', () => console.log('connected')).on('data', () => console.log('answered')).on('error', () => {})`;
  t.like(await unprivileged('-e', client), { stdout: 'connected\n' });
  t.deepEqual(await texts(link), [dropping([1])]);
});

kernelTest('state of an unknown layout version is refused, and can be detached', async (t) => {
  const link = await linkFor(t);
  const future = `
    import { parseRules } from '${projectFile('dist/index.js')}';
    import { planRules } from '${projectFile('dist/classify/plan.js')}';
    import { Filter } from '${projectFile('dist/kernel/filter.js')}';
    import { createConstant } from '${projectFile('dist/kernel/maps.js')}';
    import { findInterface, swapProgram } from '${projectFile('dist/kernel/xdp.js')}';
    const filter = await Filter.load([planRules(parseRules('policy accept'))]);
    filter.bind(createConstant(filter.scope, 'mrf_manifest', Uint8Array.of(99, 0, 0, 0, 1, 2, 3)));
    swapProgram(findInterface('veth1'), 'native', -1, filter.programFd);`;
  await link.receiver.output(process.execPath, ['--input-type=module', '-e', future]);
  const rules = link.file('rules.nft', 'policy accept');
  for (const command of [['status'], ['attach', rules], ['reload', rules], ['rule', 'delete', '1']]) {
    const { status, stderr } = await link.mrf(...command, ...link.on);
    t.is(status, 3);
    t.regex(stderr, /layout version 99/);
  }
  await link.mrf('detach', ...link.on);
  t.false(await link.hasProgram());
});
