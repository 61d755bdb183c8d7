import { MAIN, watch } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { dropping } from '../../support/udp.js';

const SMALL_HEAP = ['--max-old-space-size=40', MAIN];
const MANY = Array.from(
  { length: 100_000 },
  (_, i) => `ip saddr 10.${i >> 16}.${(i >> 8) & 255}.${i & 255} tcp dport 80 drop`,
).join('\n');

kernelTest('rules that do not fit in the heap are refused, from the socket and from the kernel', async (t) => {
  const { receiver, file, mrf, on, status } = await linkFor(t);
  const attach = [...SMALL_HEAP, 'attach', file('few.nft', dropping([1])), ...on];
  const controller = watch(receiver.spawn(process.execPath, attach));
  await controller.says(/filtering/);
  const sent = await mrf('reload', file('many.nft', MANY), ...on);
  t.is(sent.status, 3);
  t.regex(sent.stderr, /heap of 40 MiB/);
  t.truthy((await status()).controller);

  controller.child.kill('SIGTERM');
  await controller.ended;
  t.like(await mrf('reload', file('many.nft'), '--classifier', 'static', ...on), { status: 0 });
  const stored = await receiver.run(process.execPath, [...SMALL_HEAP, 'rule', 'delete', '1', ...on]);
  t.is(stored.status, 3);
  t.regex(stored.stderr, /heap of 40 MiB/);
});
