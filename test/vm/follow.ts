/** `attach --follow` where netfilter is modules, and with the devices that some kernels lack. The order matters. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { check } from '../support/check.js';
import { projectFile } from '../support/command.js';
import {
  becomesReachable,
  dropsAll,
  followedHost,
  keepUsing,
  OPEN,
  SECOND,
  THIRD,
  within,
} from '../support/followed.js';
import { servicesAt } from '../support/network/endpoint.js';

/** Under emulation, loading a program takes long. `npm run test:hosts` checks the promised times. */
const [PATIENCE_MS, PROBE_MS, PAUSE_MS] = [180_000, 1000, 1000];
const STATEFUL = projectFile('test/support/stateful.nft');

const hasTracking = () => existsSync('/sys/module/nf_conntrack');
const ip = (host, commands) => host.output('ip', ['-batch', '-'], `${commands}\n`);
/** UDP goes first. A TCP probe of a port that is still closed would repeat its SYN, which `keepUsing` counts as a loss. */
const udpFirst = (services) => services.toSorted((a, b) => b.protocol.localeCompare(a.protocol));
const reachable = (endpoint, services) => becomesReachable(endpoint, udpFirst(services), PATIENCE_MS, PROBE_MS);

await check('follow: connection tracking is loaded only after attach', async (t) => {
  const { receiver, usage, follow, ...host } = await followedHost(t);
  const strays = await host.strays();
  await receiver.output('nft', [
    'table inet filter { chain input { type filter hook input priority 0; tcp flags syn tcp dport 10000-29999 drop; }; }',
  ]);
  const stop = await keepUsing(usage, 'new', PAUSE_MS);
  await follow(receiver.device, PATIENCE_MS);
  assert.equal(hasTracking(), false, 'following must not load the module');
  await within(PATIENCE_MS, 'dropping SYNs', async () => !(await strays()).some((kind) => kind.endsWith(' SYN')));
  assert.equal((await strays()).join(), 'IPv4 ACK,IPv4 RST,IPv4 UDP,IPv6 ACK,IPv6 RST,IPv6 UDP');
  // The kernel itself drops the replies of connections that began before tracking did.
  await stop();

  await receiver.output('nft', ['-f', STATEFUL]);
  assert.equal(hasTracking(), true);
  const stops = [await keepUsing(usage, 'new', PAUSE_MS), await keepUsing(usage, 'lasting', PAUSE_MS)];
  await dropsAll(strays, PATIENCE_MS);
  for (const [endpoint, services] of usage) await reachable(endpoint, services);
  for (const each of stops) await each();
});

await check('follow: connection tracking is loaded first, then a change and kill -9', async (t) => {
  const { receiver, peer, usage, follow, status, ...host } = await followedHost(t);
  const open = (port) => receiver.output('nft', [`add element inet filter services { ${port} }`]);
  const strays = await host.strays();
  await receiver.output('nft', ['-f', STATEFUL]);
  assert.equal((await strays()).length, 10);
  const stops = [await keepUsing(usage, 'new', PAUSE_MS), await keepUsing(usage, 'lasting', PAUSE_MS)];
  const controller = await follow(receiver.device, PATIENCE_MS);
  await dropsAll(strays, PATIENCE_MS);
  await open(SECOND);
  await reachable(peer, servicesAt(receiver, SECOND));
  await dropsAll(strays, PATIENCE_MS);

  controller.child.kill('SIGKILL');
  await open(THIRD);
  await reachable(peer, servicesAt(receiver, THIRD));
  assert.equal((await strays()).length, 10);
  assert.equal((await status()).standingDown, true);
  for (const stop of stops) await stop();
});

const [NEAR, FAR] = [2, 1].map((n) => ({ ipv4: `198.51.100.${n}`, ipv6: `2001:db8:10::${n}` }));
const BY_DEVICE = `table inet filter { chain input {
  type filter hook input priority 0; policy drop;
  ct state established,related accept
  meta l4proto ipv6-icmp accept
  iifname "bond0" meta l4proto { tcp, udp } th dport ${OPEN} accept
  iifname "bond0.10" meta l4proto { tcp, udp } th dport ${SECOND} accept
}; }\n`;

const addressing = (device, { ipv4, ipv6 }) =>
  `address add ${ipv4}/30 dev ${device}\naddress add ${ipv6}/126 dev ${device} nodad`;
const vlan = (parent, addresses) =>
  `link add link ${parent} name ${parent}.10 up type vlan id 10\n${addressing(`${parent}.10`, addresses)}`;

for (const [where, device] of [
  ['a bond', 'bond0'],
  ['a port of a bond', 'veth1'],
]) {
  await check(`follow: on ${where}, with a VLAN device that is added later`, async (t) => {
    const { sender, receiver, peer, local, usage, follow, ...host } = await followedHost(t);
    await ip(
      receiver,
      `address flush dev veth1
      link set veth1 down
      link add bond0 address ${receiver.mac} type bond mode active-backup
      link set veth1 master bond0
      link set bond0 up
      ${addressing('bond0', receiver)}`,
    );
    await receiver.output('nft', ['-f', '-'], BY_DEVICE);
    const [untagged, tagged] = await Promise.all([host.strays(), host.strays({ from: FAR, to: NEAR, vlan: 10 })]);
    for (const [endpoint, services] of usage) await reachable(endpoint, services);
    const stop = await keepUsing(usage, 'new', PAUSE_MS);
    await follow(device, PATIENCE_MS);
    await dropsAll(untagged, PATIENCE_MS);

    // A veth hands over these frames' tags out of band, as a card that strips tags does. The strays carry theirs.
    await ip(sender, vlan('veth0', FAR));
    await ip(receiver, vlan('bond0', NEAR));
    await reachable(peer, servicesAt(NEAR, SECOND));
    await dropsAll(tagged, PATIENCE_MS);
    await dropsAll(untagged, PATIENCE_MS);
    await reachable(peer, servicesAt(NEAR, SECOND));
    await reachable(local, servicesAt(FAR, OPEN));
    await stop();
  });
}
