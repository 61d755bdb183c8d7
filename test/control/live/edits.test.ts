import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { dropping } from '../../support/udp.js';

const texts = async (link) => (await link.status()).rules.map(({ text }) => text).join('\n');

kernelTest('rule add says when earlier rules hide the new one, wholly or in part', async (t) => {
  const { attach, mrf, on } = await linkFor(t);
  await attach('udp dport 1-10 accept\nudp dport 11-20 accept\ntcp dport 9 drop');
  const add = async (...args) => (await mrf('rule', 'add', ...args, ...on)).stderr;
  t.regex(await add('udp dport 5-15 drop'), /warning: rule 4 never matches.*rules 1 and 2.*--at 1/);
  t.regex(await add('udp dport 20-21 drop'), /notice: some packets of rule 5 .*accepted by rule 2.*--at 2/);
  t.is(await add('udp dport 5 drop', '--at', '1'), '');
  t.is(await add('tcp dport 9-10 drop'), '');
});

kernelTest('rule delete takes the text of a rule, so deletes at the same time remove the right ones', async (t) => {
  const link = await linkFor(t);
  const remove = (...args) => link.mrf('rule', 'delete', ...link.on, ...args);
  await link.attach(`${dropping([1, 2, 3, 4])}\ntcp dport ssh accept\n${dropping([5])}`);
  const outcomes = await Promise.all([
    remove('udp dport 1 drop'),
    remove('udp', 'dport', '2', 'drop'),
    remove('udp   dport 3 drop'),
    remove('tcp dport 22 accept'),
  ]);
  t.deepEqual(
    outcomes.map(({ status }) => status),
    [0, 0, 0, 0],
  );
  t.is(await texts(link), dropping([4, 5]));
  for (const text of ['udp dport 1 drop', 'udp dport 4 accept', 'no such rule']) {
    const { status, stderr } = await remove(text);
    t.is(status, 2);
    t.regex(stderr, /veth1 has no rule/);
  }
  await link.mrf('rule', 'add', dropping([4]), ...link.on);
  t.regex((await remove(dropping([4]))).stdout, /deleted rule 3/);
  t.is(await texts(link), dropping([4, 5]));
});
