/** Runs in a network namespace of its own, and prints what a guarded program does with some packets. */
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { planRules } from '../../src/classify/plan.js';
import { Filter } from '../../src/kernel/filter.js';
import { TestRun } from '../../src/kernel/test-run.js';
import { HAS_ENTRY, INPUT_PATH, NOT_ASKED, TRANSLATED } from '../../src/packet/context.js';
import { IP, only, TCP, UDP } from '../../src/packet/protocols.js';
import { frameOf } from './packets.js';

execFileSync('ip', ['link', 'set', 'lo', 'up']);
const input = 'table inet t { chain c { type filter hook input priority 0; ct state new accept; }; }';
execFileSync('/usr/sbin/nft', [input]);
for (const [type, address] of [
  ['udp4', '127.0.0.1'],
  ['udp6', '::1'],
]) {
  const socket = createSocket(type).bind(5000, address);
  await new Promise((resolve) => socket.send('x', 53, address, resolve));
  socket.close();
}

const rule = (verdict, match) => ({ line: 1, text: '', verdict, matches: [{ families: IP, ...match }] });
const rules = [
  rule('drop', { sport: only(19n), extra: { path: [[INPUT_PATH, TRANSLATED]] } }),
  rule('accept', {
    protocol: only(UDP),
    extra: { tracked: [[HAS_ENTRY, NOT_ASKED]], path: [[INPUT_PATH, TRANSLATED]] },
  }),
  rule('drop', { protocol: only(TCP), extra: { path: only(INPUT_PATH) } }),
];
const load = async (guarded, dryRun = false, inherited = undefined) => {
  const ruleSet = { file: '', families: IP, policy: 'drop', rules, notices: [], guarded };
  return Filter.load([{ ...planRules(ruleSet, 'mrf-indexed'), dryRun }], { replay: true, inherited });
};

let filter = await load('prefilter');
const { host, inherited, conntrack } = filter;
const seen = { conntrack };
const loopback = 0x7f00_0001n;
function ask(name, changes = {}, edit = (_frame) => undefined) {
  const frame = frameOf({ family: 'ipv4', saddr: loopback, daddr: loopback, sport: 53, dport: 5001, ...changes });
  edit(frame);
  const run = new TestRun(filter.programFd, frame.length);
  run.packet.set(frame);
  // The second time, the flow cache has it.
  const results = new Set([run.once(frame.length), run.once(frame.length)]);
  seen[name] = [...results].map((result) => `${(result & 7) === 2 ? 'pass' : 'drop'} ${result >> 3}`).join();
}

ask('empty maps');
const mac = 0x0200_0000_0002n;
const paths = {
  links: [{ mac }, { mac, tag: { type: 0x8100, id: 10 } }],
  addresses: [
    { family: 'ipv4', value: loopback },
    { family: 'ipv6', value: 1n },
  ],
  routes: false,
};
host.setPaths(paths);
host.tracking = { families: IP, translates: false };
host.aliveFor = 60;
const [ipv6, syn] = [
  { family: 'ipv6', saddr: 1n, daddr: 1n },
  { protocol: 6, flags: 2 },
];
ask('stray');
ask('stray IPv6', ipv6);
ask('reply', { dport: 5000 });
ask('IPv6 reply', { ...ipv6, dport: 5000 });
ask('later fragment', { laterFragment: true });
ask('blocked', { sport: 19 });
ask('for another address', { daddr: 7n });
ask('for another MAC address', {}, (frame) => frame.writeUInt8(9, 5));
ask('with a known tag', { vlans: [10] });
ask('with another tag', { vlans: [11] });
ask('with two tags', { vlans: [10, 10] });
ask('DHCP', { sport: 67, dport: 68 });
ask('blocked, and not routed', { sport: 19, daddr: 7n });
host.setPaths({ ...paths, routes: true });
ask('blocked, and routed', { sport: 19, daddr: 7n });
ask('routed only', { daddr: 7n });
host.tracking = { families: IP, translates: true };
ask('translated reply', { dport: 5000 });
ask('stray, with NAT');
host.tracking = { families: ['ipv6'], translates: false };
ask('tracking off');
ask('SYN, tracking off', syn);
host.setPaths({ ...paths, addresses: paths.addresses.slice(1) });
ask('address removed', syn);
host.setPaths(paths);
host.tracking = { families: IP, translates: false };
host.aliveFor = 0;
ask('no controller');
ask('SYN, no controller', syn);
filter = await load('follow', false, inherited);
ask('following, no controller', syn);
host.aliveFor = 60;
ask('following');
filter = await load('follow', true, inherited);
ask('dry run');
ask('reply in a dry run', { dport: 5000 });
console.log(JSON.stringify(seen));
