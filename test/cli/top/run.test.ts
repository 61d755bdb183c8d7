import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { sendFrames } from '../../support/network/send.js';
import { dropping, udp } from '../../support/udp.js';

kernelTest('top follows traffic, an edit and the loss of its interface', async (t) => {
  const { hosts, receiver, attach, mrf, start, on } = await linkFor(t, { silent: true });
  t.is((await mrf('top', ...on)).status, 2);
  await attach(dropping([1, 2]));
  const top = start('top', '--json', '--interval', '0.1');
  await top.says(/veth1/);
  await sendFrames(hosts, [udp(1), udp(1), udp(2)], { count: 3000, seconds: 5 });
  await top.says(/"dropped":\{"packets":3000,/);
  await mrf('rule', 'delete', '1', ...on);
  await top.says(/"ruleCount":1,/);
  const { stdout } = await mrf('top', '--count', '2', '--interval', '0.1', ...on);
  t.is(stdout.match(/^ +1 +1 +drop +0 +0 +- +1,000 .* udp dport 2$/gm)?.length, 2);

  await receiver.output('ip', ['link', 'delete', receiver.device]);
  await top.says(/"problem":"there is no interface/);
  t.regex(top.output, /"rule":1,[^}]*"packetsPerSecond":[1-9]/);
  t.notRegex(top.output, /PerSecond":-/);
  top.child.stdout.destroy();
  t.is(await top.ended, 0);
});
