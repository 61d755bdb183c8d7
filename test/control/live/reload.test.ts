import { utimesSync } from 'node:fs';
import { eventually } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { dropping } from '../../support/udp.js';

const texts = async (link) => (await link.status()).rules.map(({ text }) => text).join('\n');
const programId = async ({ receiver }) => / id (\d+)/.exec(await receiver.output('ip', ['link', 'show', 'veth1']))[1];

const firewall = (port: number) => `table inet t {
  chain input { type filter hook input priority 0; policy drop; }
  chain edge { udp dport ${port} drop; ct state invalid drop; }
  chain other { udp dport ${port + 100} drop; }
}`;

kernelTest('a reload of the same file keeps --chain and --prefilter, and needs no RULES', async (t) => {
  const link = await linkFor(t);
  const { mrf, on, file } = link;
  const controller = await link.attach(firewall(1), '--chain', 'edge', '--prefilter');
  const path = file('rules.nft');
  for (const [index, args] of [[path, ...on], [...on, path], on, [...on, 'veth1']].entries()) {
    file('rules.nft', firewall(index + 2));
    t.like(await mrf('reload', ...args), { status: 0 });
    t.regex(await texts(link), new RegExp(`^udp dport ${index + 2} drop`));
  }
  const refused = await mrf('reload', '--no-prefilter', ...on);
  t.is(refused.status, 2);
  t.regex(refused.stderr, /--chain edge/);

  await mrf('reload', '--chain', 'other', ...on);
  file('rules.nft', firewall(9));
  controller.child.kill('SIGHUP');
  await controller.says(/reloaded/);
  t.regex(await texts(link), /^udp dport 109 drop/);
  t.regex((await mrf('reload', file('plain.nft', dropping([7])), ...on)).stderr, /another file.*--chain other/);
  t.is(await texts(link), dropping([7]));
});

kernelTest('a reload keeps --format, until --no-format', async (t) => {
  const { attach, mrf, on, file } = await linkFor(t);
  await attach('192.0.2.9\n', '--format', 'blocklist');
  t.like(await mrf('reload', file('rules.nft', dropping([1])), ...on), { status: 2 });
  t.like(await mrf('reload', '--no-format', ...on), { status: 0 });
});

kernelTest('the program is not swapped for the same rules', async (t) => {
  const link = await linkFor(t);
  const { mrf, on, file } = link;
  const controller = await link.attach(dropping([1, 2]), '--watch');
  const before = await programId(link);
  const reload = async () => JSON.parse((await mrf('reload', file('rules.nft'), '--json', ...on)).stdout).interfaces[0];
  t.like(await reload(), { rules: 2, classifier: 'mrf-indexed', unchanged: true });
  for (const ask of [() => controller.child.kill('SIGHUP'), () => utimesSync(file('rules.nft'), 1, 1)]) {
    controller.output = '';
    ask();
    await controller.says(/reloaded/);
  }
  controller.child.kill('SIGKILL');
  await controller.ended;
  await reload();
  t.is(await programId(link), before);

  for (const text of [
    'udp dport 1 drop\nudp dport 2 log drop',
    'udp dport 1 drop\nudp dport 2 log drop\npolicy drop',
  ]) {
    file('rules.nft', text);
    t.falsy((await reload()).unchanged);
  }
  await mrf('reload', '--dry-run', ...on);
  t.like(await link.status(), { dryRun: true });
});

kernelTest('whatever discards added rules lists them', async (t) => {
  const link = await linkFor(t);
  const { mrf, on, file } = link;
  const add = (port: number) => mrf('rule', 'add', dropping([port]), ...on);
  const listed = (port: number) => new RegExp(`discarded.*udp dport ${port} drop`);
  let controller = await link.attach(dropping([1]), '--watch');
  await add(2);
  await add(3);
  const { stderr } = await mrf('reload', file('kept.nft', dropping([1, 3])), ...on);
  t.regex(stderr, listed(2));
  t.notRegex(stderr, listed(3));
  await add(4);
  controller.child.kill('SIGHUP');
  await controller.says(listed(4));
  await add(5);
  file('rules.nft', dropping([1, 9]));
  await controller.says(listed(5));

  await mrf('reload', file('trial.nft', dropping([10])), '--confirm-within', '4', ...on);
  await add(6);
  await controller.says(listed(6));
  t.regex((await mrf('confirm', ...on)).stderr, /too late.*\n.*udp dport 6 drop/);

  await add(7);
  controller.child.kill('SIGKILL');
  await controller.ended;
  controller = await link.attach(dropping([1]), '--detach-on-exit');
  await controller.says(listed(7));
  await add(8);
  controller.child.kill('SIGTERM');
  await controller.says(listed(8));
  await eventually('the detach', async () => !(await link.hasProgram()));
  await link.attach(dropping([1]));
  await add(11);
  t.regex((await mrf('detach', ...on)).stderr, listed(11));
});

kernelTest('SIGHUP says so when it replaces the rules of another file', async (t) => {
  const link = await linkFor(t);
  const controller = await link.attach(dropping([1]));
  await link.mrf('reload', link.file('other.nft', dropping([2])), ...link.on);
  controller.child.kill('SIGHUP');
  await controller.says(/reloaded/);
  t.regex(controller.output, /rules on veth1 came from .*other.nft, but this controller reads .*rules.nft/);
  t.is(await texts(link), dropping([1]));
});
