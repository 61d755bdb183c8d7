/** Each kind of limit under a flood: the filter must pass what the kernel's firewall passes, within 10%. */
import assert from 'node:assert/strict';
import { separateCores } from '../../scripts/bench/pinned.js';
import { check } from '../support/check.js';
import { datagram } from '../support/limits.js';
import { linkFor } from '../support/link.js';
import { readCounters } from '../support/network/arrivals.js';
import { startSender } from '../support/network/send.js';

const FLOOD = { count: 2e7, seconds: 2 };
const TOLERANCE = 0.1;
const SINK = 'table inet sink { chain last { type filter hook input priority 1000; counter drop; }; }';
const frames = Array.from({ length: 64 }, (_, index) =>
  datagram(index % 16, 1 + (index >> 5), 9, index & 16 ? 'ipv6' : 'ipv4'),
);

const nft = (rules: string, objects = ''): string =>
  `table inet t {\n${objects}\nchain c { type filter hook input priority 0; policy drop;\n${rules}\n}\n}\n`;
const iptables = (rules: string): string => `*filter\n:INPUT DROP\n${rules}\nCOMMIT\n`;
const set = (name: string): string => `set ${name} { type ipv4_addr; flags dynamic, timeout; }\n`;
const RATE = '200/second burst 50 packets';

const KINDS = {
  'packets, with the default burst': nft('limit rate 25/second accept'),
  'packets, over': nft('limit rate over 20000/second burst 4000 packets drop\naccept'),
  'bytes, with a burst': nft('limit rate 100 kbytes/second burst 50 kbytes accept'),
  'a named limit': nft('udp dport 1 limit name "l" accept\nlimit name "l" accept', `limit l { rate ${RATE}; }`),
  'a meter by source': nft(`meter m { ip6 saddr timeout 10s limit rate ${RATE} } accept`),
  'bytes by source and port': nft('meter m { ip saddr . udp dport limit rate 10 kbytes/second } accept'),
  'a set by prefix': nft(`update @s { ip saddr & 255.255.255.252 timeout 1m limit rate ${RATE} } accept`, set('s')),
  'a limit that starts again with its element': nft(
    'add @s { ip saddr timeout 800ms limit rate 1/hour burst 100 packets } accept',
    set('s'),
  ),
  'sources that ban themselves': nft(
    `ip saddr @banned drop
    update @s { ip saddr timeout 1m limit rate over ${RATE} } add @banned { ip saddr timeout 800ms } drop
    meta nfproto ipv4 accept`,
    set('s') + set('banned'),
  ),
  'iptables limit': iptables('-A INPUT -m limit --limit 3000/sec --limit-burst 600 -j ACCEPT'),
  'iptables hashlimit': iptables(
    '-A INPUT -m hashlimit --hashlimit-above 100/sec --hashlimit-burst 30 --hashlimit-mode srcip --hashlimit-name h ' +
      '-j DROP\n-A INPUT -j ACCEPT',
  ),
};

for (const count of [1, 2]) {
  await check(`limits pass what the kernel's do, from ${count === 1 ? 'one CPU' : 'two CPUs'}`, async (t) => {
    const cpus = separateCores().slice(0, count);
    assert.equal(cpus.length, count, 'this needs two cores');
    const { hosts, receiver, attach } = await linkFor(t, { silent: true, ringPerCpu: true });
    const senders = await Promise.all(cpus.map((cpu) => startSender(hosts, [frames, frames.filter(isIpv4)], cpu)));
    const clear = () => receiver.output('nft', ['-f', '-'], `flush ruleset\n${SINK}\n`);
    for (const [name, text] of Object.entries(KINDS)) {
      const isIptables = text.startsWith('*');
      // Which sizes of packet get the last tokens depends on how often the clock ticks.
      const unit = text.includes('bytes/') ? 'bytes' : 'packets';
      const passed = async (): Promise<number> => {
        await Promise.all(senders.map((sender) => sender.send(Number(isIptables), FLOOD)));
        return (await readCounters(receiver, 'inet sink last', unit))[0];
      };
      await clear();
      if (isIptables) await receiver.output('iptables-nft-restore', [], text);
      else await receiver.output('nft', ['-f', '-'], text);
      const theirs = await passed();
      await clear();
      const controller = await attach(text, '--detach-on-exit');
      const ours = await passed();
      controller.child.kill();
      await controller.ended;
      t.log(`${name}: the kernel passed ${theirs} ${unit}, the filter ${ours}`);
      assert.ok(theirs > 0 && Math.abs(ours - theirs) <= TOLERANCE * theirs, name);
    }
  });
}

function isIpv4(frame: Uint8Array): boolean {
  return frame[12] === 0x08;
}
