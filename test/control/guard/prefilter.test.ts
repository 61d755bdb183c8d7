import { eventually } from '../../support/command.js';
import { FIREWALL, firewalledLink, syn, udp } from '../../support/firewalled-link.js';
import { kernelTest } from '../../support/kernel.js';
import { Host } from '../../support/network/host.js';

const ECHO = `const socket = dgram.createSocket('udp4');
  socket.on('message', (text, { port, address }) => socket.send(text, port, address)).bind(7, () => console.log('ready'))`;
const ASK = `const socket = dgram.createSocket('udp4').on('message', () => process.exit(0));
  socket.send('x', 7, process.argv[1]); setTimeout(() => process.exit(1), 2000)`;

/** Starts a UDP echo service, and returns a function that tells whether a client gets its answer. */
async function echoOn(server: Host) {
  const child = server.spawn(process.execPath, ['-e', ECHO]);
  await new Promise((resolve) => child.stdout.once('data', resolve));
  return async (client: Host, address = server.ipv4) =>
    (await client.run(process.execPath, ['-e', ASK, address])).status === 0;
}

function thirdHost(t, { receiver }, ipv4: string): Host {
  const host = new Host(`${receiver.namespace}-third`, 'third', { mac: '02:00:00:00:00:03', ipv4, ipv6: '' });
  t.teardown(() => host.close());
  return host;
}

kernelTest('a prefilter asks for connections only while tracking is on and a controller runs', async (t) => {
  const { attach, drops, nft, status, settle, sender, receiver, mrf, on } = await firewalledLink(t);
  const answers = await echoOn(sender);
  const controller = await attach(FIREWALL, '--prefilter');
  t.like(await status(), { following: false, standingDown: false });
  t.deepEqual([await drops(udp(80)), await answers(receiver)], [true, true]);

  await nft('flush ruleset');
  await controller.says(/connection tracking is off/);
  t.deepEqual([await answers(receiver), await drops(syn(80))], [true, true]);
  await nft(FIREWALL);
  await settle();
  t.true(await drops(udp(80)));

  controller.child.kill('SIGTERM');
  await controller.ended;
  t.like(await mrf('rule', 'add', 'udp dport 9 drop', '--at', '1', ...on), { status: 0, stderr: '' });
  t.like(await status(), { standingDown: true });
  t.deepEqual([await drops(udp(80)), await drops(syn(80)), await drops(udp(9))], [false, true, true]);
});

kernelTest('a command with no controller guards a prefilter, and renews its addresses', async (t) => {
  const { attach, drops, ip, mrf, on, file, hosts } = await firewalledLink(t);
  const plain = await attach('udp dport 9 drop');
  plain.child.kill('SIGTERM');
  await plain.ended;
  t.like(await mrf('reload', file('firewall.nft', FIREWALL), '--prefilter', ...on), { status: 0 });
  t.true(await drops(syn(80)));
  await ip('address add 198.51.100.1/32 dev veth1');
  const toNew = () => drops(syn(80, { daddr: 0xc6336401n }), { ...hosts, addresses: ['198.51.100.1'] });
  t.false(await toNew());
  t.regex((await mrf('reload', ...on)).stderr, /nothing has changed/);
  t.true(await toNew());
});

kernelTest('a prefilter leaves routed packets and those of a macvlan child alone', async (t) => {
  const link = await firewalledLink(t);
  const { attach, drops, ip, sender, receiver, settle } = link;
  await attach(FIREWALL, '--prefilter');
  const third = thirdHost(t, link, '198.51.100.2');
  const answers = await echoOn(third);

  await receiver.output('sysctl', ['-w', 'net.ipv4.ip_forward=1']);
  await ip(
    `link add lan type veth peer third netns ${third.namespace}\naddress add 198.51.100.1/24 dev lan\nlink set lan up`,
  );
  await ip('address add 198.51.100.2/24 dev third\nlink set third up\nroute add 192.0.2.0/30 via 198.51.100.1', third);
  await ip('route add 198.51.100.2 via 192.0.2.2', sender);
  await settle();
  t.deepEqual([await answers(sender), await drops(syn(80))], [true, true]);

  await ip(
    `link delete lan\nlink add link veth1 name third address ${third.mac} netns ${third.namespace} type macvlan`,
  );
  const toSender = `route add 192.0.2.1 dev third\nneighbour add 192.0.2.1 lladdr ${sender.mac} dev third`;
  await ip(`link set third addrgenmode none arp off up\naddress add 198.51.100.2/32 dev third\n${toSender}`, third);
  await ip(`route replace 198.51.100.2 dev veth0\nneighbour add 198.51.100.2 lladdr ${third.mac} dev veth0`, sender);
  await settle();
  t.deepEqual([await answers(sender), await drops(syn(80))], [true, true]);
});

kernelTest(
  'a prefilter is compiled again when its interface joins a bridge, unless its file has changed',
  async (t) => {
    const firewall = FIREWALL.replace('tcp dport 22', 'iifname "br0" udp dport 7');
    const { attach, drops, ip, sender, receiver, settle, mrf, on, file, status } = await firewalledLink(t, firewall);
    const answers = await echoOn(receiver);
    const controller = await attach('udp dport 9 drop');
    // So the controller has never read the file itself.
    await mrf('reload', file('firewall.nft', firewall), '--prefilter', ...on);
    await mrf('rule', 'add', 'tcp dport 9 accept', '--at', '1', ...on);
    await settle();
    t.true(await drops(udp(7)));

    await ip(`link add br0 address ${receiver.mac} type bridge mcast_snooping 0
    link set br0 addrgenmode none arp off up
    address flush dev veth1
    link set veth1 master br0
    address add 192.0.2.2/30 dev br0
    neighbour add 192.0.2.1 lladdr ${sender.mac} dev br0`);
    await settle();
    t.deepEqual([await answers(sender), await drops(udp(8)), await drops(syn(9))], [true, true, false]);

    await mrf('reload', ...on);
    await mrf('reload', file('other.nft', firewall), '--prefilter', ...on);
    file('other.nft', 'policy drop');
    await ip('link set veth1 nomaster\nlink delete br0\naddress add 192.0.2.2/30 dev veth1');
    await controller.says(/veth1 is standing down: the host has changed, and .*other.nft cannot be read as it was/);
    t.false(await drops(syn(8)));
    file('other.nft', firewall);
    await eventually('the next try', async () => !(await status()).standingDown);
    t.true(await drops(syn(8)));
  },
);
