import test from 'ava';
import { explain, parseRules, replay, simulate } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { readCounters } from '../support/network/arrivals.js';
import { sendFrames } from '../support/network/send.js';
import { withVerdicts } from '../support/packets.js';
import { udp } from '../support/udp.js';

const on = (text, name = 'eth0', more = {}) => parseRules(text, { file: 'f', interface: name, ...more });
const verdict = (ruleSet, tags = []) =>
  explain(ruleSet, `udp 192.0.2.1 > 192.0.2.2:7 ${tags.map((id) => `vlan ${id}`).join(' ')}`).verdict;

for (const text of [
  'iifname "ETH0" drop',
  'iifname ETH0 drop',
  'iif Eth0 drop',
  'iifname "ETH*" drop',
  'iifname { "ETH0", "eth1" } drop',
  'iifname vmap { "ETH0" : drop }',
  'iifname "ETH0.10" drop',
  'iifname "ETH0" drop; iifname "eth0" accept',
  '-A INPUT -i ETH0 -j DROP',
  '-A INPUT -i ETH+ -j DROP',
]) {
  test(`${text} is not about eth0, and a notice says why`, (t) => {
    const ruleSet = on(text);
    t.deepEqual([verdict(ruleSet), verdict(ruleSet, [10])], ['accept', 'accept']);
    t.regex(ruleSet.notices.join('\n'), /f:1: .*E(TH|th).* eth0.*case-sensitive/);
  });
}

test('a name in capitals matches an interface in capitals', (t) => {
  for (const text of ['iifname "WAN" drop', 'iifname WAN drop', 'iifname { WAN } drop', '-A INPUT -i WAN -j DROP']) {
    t.is(verdict(on(text, 'WAN')), 'drop', text);
    t.notRegex(on(text, 'WAN').notices.join(), /interface/);
  }
  t.is(verdict(on('iifname != "ETH0" drop')), 'drop');
});

/** eth0 is rule 1, eth0.10 is rule 2, and other VLANs meet the policy. */
const BY_VLAN = (parent) => `policy drop\niifname "${parent}" accept\niifname "${parent}.10" drop`;
const STACKS = [[], [0], [0, 0], [0, 0, 0, 0], [10], [0, 10], [0, 0, 10], [10, 0], [11], [0, 11]];
const RULES = [1, 1, 1, 1, 2, 2, 2, 2, 0, 0];

for (const [define, run, engine] of [
  [test, simulate],
  [kernelTest, replay, 'kernel'],
]) {
  define(`${run.name} looks past tags with id 0`, async (t) => {
    const traffic = pcap(STACKS.map((vlans) => udp(7, { vlans })));
    const { verdicts } = await withVerdicts(run, on(BY_VLAN('eth0')), traffic, { engine });
    t.deepEqual(
      verdicts.map((line) => Number.parseInt(line, 10)),
      RULES,
    );
  });
}

test('explain looks past tags with id 0', (t) => {
  t.deepEqual(
    STACKS.map((tags) => verdict(on(BY_VLAN('eth0')), tags)),
    RULES.map((rule) => (rule === 1 ? 'accept' : 'drop')),
  );
});

test('id 0 goes to a VLAN interface only if the rules name eth0.0', (t) => {
  t.is(verdict(on('iifname "eth0.*" drop'), [0]), 'accept');
  t.is(verdict(on('iifname "eth0.*" drop'), [1]), 'drop');
  t.is(verdict(on('iifname "eth0" accept; iifname "eth0.0" drop'), [0]), 'drop');
  t.is(verdict(on('iifname "eth0" accept; iifname "eth0.*" drop; iifname "eth0.0" accept'), [0]), 'drop');
});

test('a VLAN inside a VLAN is refused, or passed by a prefilter', (t) => {
  const text = 'policy drop\niifname "eth0.10.20" accept';
  t.throws(() => on(text), { message: /f:2:.*cannot judge an inner VLAN tag/ });
  const ruleSet = on(text, 'eth0', { prefilter: true });
  t.deepEqual([verdict(ruleSet, [10, 20]), verdict(ruleSet, [11]), verdict(ruleSet)], ['accept', 'drop', 'drop']);
  const outer = on('iifname "eth0.10" drop; iifname "eth0.10.20" accept', 'eth0', { prefilter: true });
  t.is(verdict(outer, [10, 20]), 'accept');
  t.is(verdict(on('iifname "eth*" drop; iifname "eth0.10.20" accept', 'eth0', { prefilter: true }), [10, 20]), 'drop');
});

kernelTest('Linux gives the parent interface the same frames as we do', async (t) => {
  const { hosts, receiver } = await linkFor(t, { silent: true });
  const counters = STACKS.map((_, index) => `iifname "veth1" udp dport ${index + 1} counter`).join(';');
  const table = `table ip6 seen { chain input { type filter hook input priority 0; ${counters}; }; }\n`;
  await receiver.output('nft', ['-f', '-'], table);
  // IPv6, because these frames carry no IPv4 header checksum.
  const ends = { family: 'ipv6', saddr: (0x20010db8n << 96n) + 1n, daddr: (0x20010db8n << 96n) + 2n };
  const frames = STACKS.map((vlans, index) => udp(index + 1, { vlans, ...ends }));
  await sendFrames(hosts, frames, { count: frames.length, seconds: 5 });
  t.deepEqual(
    await readCounters(receiver, 'ip6 seen input'),
    STACKS.map((tags) => Number(verdict(on(BY_VLAN('veth1'), 'veth1'), tags) === 'accept')),
  );
});
