import test from 'ava';
import { restartWarning } from '../../src/kernel/nic-drivers.js';
import { eventually } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { frameOf } from '../support/packets.js';

const BY_VLAN_INTERFACE = `table inet t { chain input { type filter hook input priority 0; policy drop;
  udp dport 9 drop
  iifname "veth1.10" udp dport 5000 accept
  iifname "veth1" drop
} }`;

/** A prefilter of another path than input is not compiled for the host, so it goes by the interfaces' names. */
const FORWARDING = BY_VLAN_INTERFACE.replace('hook input', 'hook forward');
const UNGUARDED = ['--prefilter', '--chain', 'input'];

const udpTo = (dport) => frameOf({ family: 'ipv4', saddr: 0xc0000201n, daddr: 0xc0000202n, protocol: 17, dport });
const offload = async ({ receiver }) =>
  /rx-vlan-offload: (\w+)/.exec(await receiver.output('ethtool', ['-k', receiver.device]))[1];

kernelTest('rules that need stripped tags are refused by attach and by every change', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { mrf, on, file, attach, hasProgram, start, status } = link;
  const tagged = file('tagged.nft', BY_VLAN_INTERFACE);
  const first = start('attach', tagged, ...on);
  await first.says(
    /tagged.nft:3: veth1 strips VLAN tags.*would drop traffic wrongly.*--disable-vlan-offload, or: ethtool -K veth1 rxvlan off/,
  );
  t.is(await first.ended, 3);
  t.false(await hasProgram());

  const controller = await attach('udp dport 9 drop');
  t.like(await mrf('reload', tagged, ...on), { status: 3 });
  t.like(await mrf('rule', 'add', 'vlan id 10 accept', ...on), { status: 3 });
  file('rules.nft', BY_VLAN_INTERFACE);
  controller.child.kill('SIGHUP');
  await controller.says(/would drop traffic wrongly/);
  t.like(await mrf('rule', 'add', 'vlan id 9999 drop', '--disable-vlan-offload', ...on), { status: 2 });
  t.is((await status()).rules.length, 1);
  t.is(await offload(link), 'on');

  t.like(await mrf('reload', tagged, '--disable-vlan-offload', ...on), { status: 0 });
  t.is(await offload(link), 'off');
  t.like(await mrf('rule', 'add', 'vlan id 10 accept', ...on), { status: 0 });
});

kernelTest('attach turns the offload off on request', async (t) => {
  const link = await linkFor(t, { silent: true });
  await link.attach(BY_VLAN_INTERFACE, '--disable-vlan-offload');
  t.is(await offload(link), 'off');
});

kernelTest('on a veth, rules that depend on tags come with word of the peer', async (t) => {
  const { attach, mrf, on, file } = await linkFor(t, { silent: true });
  const peer = /veth1 is a veth.*ethtool -K PEER txvlan off/;
  await (await attach(BY_VLAN_INTERFACE, '--disable-vlan-offload')).says(peer);
  t.regex((await mrf('rule', 'add', 'vlan id 10 accept', ...on)).stderr, peer);
  t.regex((await mrf('reload', file('forward.nft', FORWARDING), ...UNGUARDED, ...on)).stderr, peer);
  t.regex((await mrf('doctor', ...on)).stdout, peer);
  t.notRegex((await mrf('reload', file('plain.nft', 'udp dport 9 drop'), ...on)).stderr, peer);
});

kernelTest('a prefilter passes a frame that may have lost its tag, and still drops on other grounds', async (t) => {
  const { attach, hosts, status } = await linkFor(t, { silent: true });
  const controller = await attach(FORWARDING, ...UNGUARDED);
  await sendFrames(hosts, [udpTo(5000), udpTo(9), udpTo(5001)], { count: 3, seconds: 5 });
  const counted = await eventually('three frames', async () => {
    const now = await status();
    return now.accepted + now.dropped === 3 && now;
  });
  t.like(counted, { accepted: 1, dropped: 2 });
  t.regex(controller.output, /veth1 strips VLAN tags, so the prefilter drops nothing on the ground of a tag/);
});

test('drivers that restart the link at every swap are named as ethtool names them', (t) => {
  for (const driver of ['bnxt_en', 'qede', 'rvu-nicpf', 'nicvf']) {
    t.regex(restartWarning('eth0', { driver }), new RegExp(`${driver} driver restarts eth0 at every change`));
  }
  for (const driver of ['mlx5_core', 'ixgbe', 'veth', undefined]) t.is(restartWarning('eth0', { driver }), undefined);
});
