/** Runs in a test host, and prints its topology after each change. The argument names a second, empty namespace. */
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { closeSync, existsSync, openSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import koffi from 'koffi';
import { readTopology, watchTopology } from '../../src/control/host/topology.js';
import { NETLINK_ROUTE, NetlinkSocket } from '../../src/kernel/netlink/socket.js';
import { findInterface } from '../../src/kernel/xdp.js';

const [, , other] = process.argv;
const batch = (program, ...lines) => execFileSync(program, ['-batch', '-'], { input: `${lines.join('\n')}\n` });
const ip = (...lines) => batch('ip', ...lines);
const nft = (rules) => execFileSync('nft', [rules]);
const up = (name) => [`link set ${name} addrgenmode none`, `link set ${name} up`];

// The peer stays down, so nothing is sent, and duplicate address detection never ends.
ip('link add eth0 address 02:00:00:00:00:01 type veth peer name peer', ...up('eth0'));
ip('address add 192.0.2.1/24 dev eth0', 'address add 2001:db8::1/64 dev eth0 nodad');
ip('address add 2001:db8::2/64 dev eth0', 'address add 198.51.100.1/32 dev peer');
const target = findInterface('eth0');
const seen = {};
function note(name, { paths, arrivals, uppers, notices } = readTopology(target)) {
  seen[name] = {
    macs: paths.links.flatMap(({ mac, tag }) => (tag ? [] : Number(mac & 0xffn))),
    addresses: paths.addresses.map(({ value }) => value.toString(16)).sort(),
    names: [...new Set(arrivals.flatMap(({ names }) => names))],
    uppers,
    notices,
  };
}
function during(name, [make, ...more], undo, run = ip) {
  run(make, ...more);
  note(name);
  run(undo);
}

ip('link set lo up', 'address del 127.0.0.1/8 dev lo', 'address del ::1/128 dev lo');

note('plain');
during('anycast', ['route add anycast 2001:db8::9 dev lo table local'], 'route del anycast 2001:db8::9 table local');
const socket = createSocket('udp4').bind(0);
await once(socket, 'listening');
socket.addMembership('239.0.0.1', '192.0.2.1');
note('a group with the all-hosts MAC address');
socket.close();

const child = (mode, where = '') => `link add link eth0 name child ${where} type macvlan mode ${mode}`;
for (const mode of ['bridge', 'passthru', 'source']) {
  during(`macvlan ${mode}`, [child(mode), ...up('child')], 'link del child');
  ip(child(mode, `netns ${other}`));
  execFileSync('ip', ['-n', other, 'link', 'set', 'child', 'up']);
  note(`macvlan ${mode}, elsewhere`);
  execFileSync('ip', ['-n', other, 'link', 'del', 'child']);
}
during('vxlan', ['link add vx type vxlan id 1 dev eth0 dstport 4789'], 'link del vx');

const tc = (...lines) => batch('tc', ...lines);
const filter = (device, side) => `filter add dev ${device} ${side} u32 match u32 0 0 classid 1:1`;
during('egress filter', ['qdisc add dev eth0 clsact', filter('eth0', 'egress')], 'qdisc del dev eth0 clsact', tc);
during('clsact', ['qdisc add dev eth0 clsact', filter('eth0', 'ingress')], 'qdisc del dev eth0 clsact', tc);
during('ingress', ['qdisc add dev eth0 ingress', filter('eth0', 'parent ffff:')], 'qdisc del dev eth0 ingress', tc);

ip('rule add pref 100 lookup local', 'rule del pref 0');
during('rule for our own packets', ['rule add pref 50 iif lo lookup 7'], 'rule del pref 50');
during('rule for a mark', ['rule add pref 50 fwmark 1 lookup 7'], 'rule del pref 50');
during('rule for a prefix', ['rule add pref 50 to 198.51.100.0/24 lookup 7'], 'rule del pref 50');
during('rule behind', ['rule add pref 150 lookup 7'], 'rule del pref 150');

ip('link add lan address 02:00:00:00:00:02 type bridge', 'link set eth0 master lan', ...up('lan'));
const sysctl = '/proc/sys/net/bridge/bridge-nf-call-iptables';
if (existsSync(sysctl)) writeFileSync(sysctl, '1');
note('bridge');
during('filter on the bridge', ['qdisc add dev lan clsact', filter('lan', 'ingress')], 'qdisc del dev lan clsact', tc);
const bridgeRule = (rule) => `table bridge t { chain c { type filter hook prerouting priority 0; ${rule}; }; }`;
during('bridge rule that drops', [bridgeRule('iifname eth0 ip saddr 192.0.2.9 counter drop')], 'flush ruleset', nft);
during('bridge rule that rewrites', [bridgeRule('ether daddr set 02:00:00:00:00:09')], 'flush ruleset', nft);
during('bridge rule that marks', [bridgeRule('meta mark set 1')], 'flush ruleset', nft);
ip('link del lan');

const changes = new EventEmitter();
const stop = watchTopology(target, (topology) => changes.emit('change', topology));
async function watched(name, change, holds) {
  change();
  for (const signal = AbortSignal.timeout(10_000); ; ) {
    const [topology] = await once(changes, 'change', { signal });
    if (holds(topology)) return note(name, topology);
  }
}
const has = (value) => (topology) => topology.paths.addresses.some((address) => address.value === value);
const [blocked, open] = [({ notices }) => notices.length > 0, ({ notices }) => notices.length === 0];
await watched('watched address', () => ip('address add 192.0.2.7/32 dev eth0'), has(0xc000_0207n));
ip('address del 192.0.2.7/32 dev eth0', child('source', `netns ${other}`));
await setTimeout(100);
await watched('watched child', () => execFileSync('ip', ['-n', other, 'link', 'set', 'child', 'up']), blocked);
await watched('watched removal', () => execFileSync('ip', ['-n', other, 'link', 'del', 'child']), open);

const libbpf = koffi.load('libbpf.so.1');
const [SCHED_CLS, TCX_INGRESS] = [3, 46];
const returnZero = Buffer.from('b7000000000000009500000000000000', 'hex');
const program = libbpf.func('int bpf_prog_load(int, str, str, void *, size_t, void *)')(
  SCHED_CLS,
  't',
  'GPL',
  returnZero,
  2,
  null,
);
const link = libbpf.func('int bpf_link_create(int, int, int, void *)')(program, target.index, TCX_INGRESS, null);
if (link >= 0) {
  await watched('tcx', () => undefined, blocked);
  closeSync(link);
}
stop();

// With its name gone and no process in it, only this descriptor keeps the namespace.
ip(child('bridge', `netns ${other}`));
execFileSync('ip', ['-n', other, 'link', 'set', 'child', 'up']);
openSync(`/run/netns/${other}`, 'r');
execFileSync('umount', ['--lazy', `/run/netns/${other}`]);
note('child out of reach');

const lost = new Promise((resolve) => {
  const end = NetlinkSocket.subscribe(NETLINK_ROUTE, 'routes', [7], (_, overrun) => overrun && resolve(end()));
});
ip(...Array.from({ length: 20_000 }, (_, at) => `route add blackhole 10.0.${at >> 8}.${at & 255} table 7`));
await lost;

ip('link del eth0');
note('gone');
console.log(JSON.stringify(seen));
