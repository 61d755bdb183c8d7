import { eventually } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';

kernelTest('at MTU 9000, jumbo frames are judged and counted whole', async (t) => {
  const { sender, receiver, attach, status, mrf, on } = await linkFor(t, { silent: true, mtu: 9000 });
  await attach('icmp type echo-request accept');
  const ping = async () => (await sender.run('ping', ['-c1', '-W1', '-Mdo', '-s8972', receiver.ipv4])).status;
  t.is(await ping(), 0);
  await mrf('rule', 'add', 'icmp type echo-request drop', '--at', '1', ...on);
  t.is(await ping(), 1);
  t.like(await status(), { mode: 'native', rules: [{ bytes: 9014 }, { bytes: 9014 }] });
});

kernelTest('one controller serves several interfaces, as they go down and are deleted', async (t) => {
  const { sender, receiver, start, status, mrf, on, file } = await linkFor(t);
  const ip = (command: string) => receiver.output('ip', command.split(' '));
  await ip('link add extra0 type veth peer name extra1');
  const controller = start('attach', file('rules.nft', 'udp dport 1 drop'), '-i', 'extra0', receiver.device);
  await controller.says(/filtering extra0[\s\S]*filtering veth1/);

  await ip('link set veth1 down');
  t.like(await mrf('rule', 'add', 'icmp type echo-request drop', '-i', 'extra0', 'veth1'), { status: 0 });
  await ip('link set veth1 up');
  await ip('link delete extra0');
  await controller.says(/no longer on extra0/);
  await eventually('a dropped ping', async () => {
    t.is((await sender.run('ping', ['-c1', '-W1', receiver.ipv4])).status, 1);
    return (await status()).rules[1].packets > 0;
  });
  controller.child.kill('SIGHUP');
  await controller.says(/reloaded veth1: 1 rule/);
  t.like(await status(), { controller: controller.child.pid });

  await ip('link delete veth1');
  t.is(await controller.ended, 0);
  t.like(await mrf('status', ...on), { status: 2 });
});

kernelTest('each interface gets its own reading of the rules, and --watch follows includes', async (t) => {
  const { sender, receiver, start, mrf, file } = await linkFor(t, { silent: true });
  await receiver.output('ip', 'link add extra0 type veth peer name extra1'.split(' '));
  const answers = async () => (await sender.run('ping', ['-c1', '-W1', receiver.ipv4])).status === 0;
  file('part.nft', 'iifname "extra0" drop');
  const rules = file('rules.nft', 'include "part.nft"\nct state established accept');
  const controller = start('attach', rules, '--prefilter', '--watch', '-i', 'extra0', receiver.device);
  await controller.says(/filtering extra0.*3 rules[\s\S]*filtering veth1.*2 rules,/);
  t.true(await answers());
  file('part.nft', 'iifname "veth*" drop');
  await controller.says(/reloaded veth1: 3 rules/);
  t.false(await answers());
  t.like(JSON.parse((await mrf('status', '--json', '-i', 'veth1')).stdout).interfaces[0].rules, [
    { text: '(frames of other VLANs)', packets: 0 },
    { file: file('part.nft'), line: 1, packets: 1 },
  ]);
  t.like(await mrf('reload', file('v4', '-A INPUT -i extra+ -j DROP'), '-i', 'veth1'), { status: 0 });
  t.true(await answers());
});
