import { readFileSync } from 'node:fs';
import { describeFrame } from '../../scripts/judge/live/frames.js';
import { bridgeNetfilter } from '../../scripts/judge/live/network.js';
import { runTrial } from '../../scripts/judge/live/trial.js';
import { convert, parseRules } from '../../src/index.js';
import { projectFile, scratch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

const fixture = (name) => projectFile(`test/fixtures/judge/${name}`);
const STRAYS = ['SYN', 'ACK', 'SYN-ACK', 'RST', 'FIN', 'UDP'].map((kind) => `stray ${kind} to host`);
const OF_THE_HOST = [
  'TCP to host',
  'TCP from host',
  'UDP to host',
  'UDP from host',
  'ping from host',
  'simultaneous open from host',
  'DHCP to host',
];
const OF_THE_GUEST = ['TCP to guest', 'TCP from guest', 'UDP from guest', 'ping from guest'];

async function run(t, name, topology, attach, more = {}) {
  const loader = name.endsWith('.nft') ? 'nft' : 'iptables-legacy-restore';
  const devices = { outer: 'wan0', inner: 'lan0' };
  const ruling = await runTrial({
    file: fixture(name),
    loader,
    topology,
    devices,
    attach,
    probes: 300,
    seed: 1,
    ...more,
  });
  t.is(ruling.reason, undefined);
  return ruling;
}

/** `works` are the exchanges that the kernel must let succeed, since otherwise they would show nothing. */
async function judge(t, name, topology, mode, works, more = {}) {
  const attach = mode === 'follow' ? ['--follow'] : [fixture(name), '--prefilter'];
  const ruling = await run(t, name, topology, attach, more);
  t.deepEqual(
    ruling.wronglyDropped.slice(0, 5).map(({ kind, frame }) => `${kind}: ${describeFrame(frame)}`),
    [],
  );
  t.deepEqual(
    works.filter((kind) => !ruling.succeeded[kind]),
    [],
  );
  t.true(ruling.tallies.probes.dropped > 0);
  return ruling;
}

for (const [topology, mode] of [
  ['host', 'prefilter'],
  ['router', 'follow'],
  ['router', 'prefilter'],
  ['bridge', 'follow'],
  ['macvlan', 'prefilter'],
]) {
  kernelTest(`on a ${topology}, --${mode} drops every stray, and nothing that the kernel takes`, async (t) => {
    const works = topology === 'host' ? OF_THE_HOST : [...OF_THE_HOST, ...OF_THE_GUEST];
    const { tallies } = await judge(t, 'gateway.nft', topology, mode, works, { ports: [8080, 5353] });
    for (const kind of STRAYS) t.deepEqual(tallies[kind], { packets: 2, taken: 0, dropped: 2 }, kind);
    for (const kind of ['ICMP errors', 'fragments']) t.true(tallies[kind].taken > tallies[kind].packets / 2, kind);
  });
}

for (const [topology, mode, more] of [
  ['router', 'follow', ['FTP from guest', 'TFTP from guest']],
  ['host', 'prefilter', []],
]) {
  kernelTest(`--${mode} passes the connections that a helper expects`, async (t) => {
    await judge(t, 'helpers.nft', topology, mode, ['FTP to host', 'FTP from host', 'TFTP from host', ...more]);
  });
}

kernelTest('--follow passes untracked packets, and the handshake with a SYN proxy', async (t) => {
  const more = { ports: [7000, 7001], probes: 7, settings: { 'netfilter/nf_conntrack_tcp_loose': 0 } };
  const { succeeded } = await judge(t, 'untracked.nft', 'host', 'follow', ['UDP from host'], more);
  t.true(succeeded['TCP to host'] >= 3, 'port 7000 in both families, and port 7001 at least in IPv4');
});

kernelTest('--follow passes replies in another zone', async (t) => {
  await judge(t, 'zones.rules', 'host', 'follow', ['TCP to host', 'TCP from host', 'UDP from host']);
});

kernelTest("with bridge netfilter, the judge does not take the guest's packets for its own", async (t) => {
  const file = scratch(t)('input.nft', 'table inet t { chain i { type filter hook input priority 0; policy drop; }; }');
  await judge(t, 'input.nft', 'bridge', 'follow', OF_THE_GUEST, { file, settings: bridgeNetfilter(1) });
});

kernelTest('the judge notices a prefilter that ignores the path, on a router', async (t) => {
  const flat = parseRules(readFileSync(fixture('gateway.nft'), 'utf8'), { interface: 'wan0', prefilter: true });
  const { wronglyDropped } = await run(t, 'gateway.nft', 'router', [scratch(t)('flat.nft', convert(flat))]);
  t.true(wronglyDropped.some(({ kind }) => kind === 'TCP to guest'));
});
