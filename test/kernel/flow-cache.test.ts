import test from 'ava';
import { parseRules, replay } from '../../src/index.js';
import { layOutCpu } from '../../src/table/cpu-layout.js';
import { pcap } from '../support/captures.js';
import { hardRules } from '../support/hard-rules.js';
import { kernelTest } from '../support/kernel.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';

const run = (ruleSet, packets) =>
  withVerdicts(replay, ruleSet, pcap(packets.map(frameOf)), { engine: 'kernel', classifier: 'mrf-indexed' });

kernelTest('a burst costs one check a packet, and every packet is counted', async (t) => {
  const ruleSet = hardRules('nested ranges', 'ipv4', 2000, 1);
  const packet = { family: 'ipv4', saddr: 1n << 31n, daddr: 1n, protocol: 6, sport: 1, dport: 31_500 };
  const report = await run(ruleSet, Array(20_000).fill(packet));
  t.like(report.rules[1500], { packets: 20_000, bytes: 20_000 * 54 });
  t.true(report.checksPerPacket < 1.5);
});

for (const [family, keyword, bits] of [
  ['ipv4', 'ip', 32],
  ['ipv6', 'ip6', 128],
]) {
  kernelTest(`${family}: keys that differ in one bit are told apart, though slots are shared`, async (t) => {
    const zero = family === 'ipv4' ? '0.0.0.0' : '::';
    const ruleSet = parseRules(
      [
        'vlan id 0-4095 drop',
        `${keyword} saddr ${zero} ${keyword} daddr ${zero} tcp sport 0 tcp dport 0 tcp flags == 0 accept`,
        'meta l4proto tcp drop',
        // Too many entries for a whole tier, which would take the flow cache's place.
        `sctp dport { ${Array.from({ length: 70 }, (_, i) => 2 * i)} } drop`,
      ].join('\n'),
    );
    const base = { family, saddr: 0n, daddr: 0n, protocol: 6, sport: 0, dport: 0, flags: 0 };
    const flips = (field, width, type) => Array.from({ length: width }, (_, bit) => ({ [field]: type(2 ** bit) }));
    const changes = [
      ...['saddr', 'daddr'].flatMap((field) => flips(field, bits, BigInt)),
      ...['sport', 'dport'].flatMap((field) => flips(field, 16, Number)),
      // Flags are not hashed, so these do meet the base packet in its slot.
      ...flips('flags', 8, Number),
      { protocol: 17 },
      { vlans: [0] },
      { laterFragment: true },
    ];
    // Far more flows than slots, between repeats of the base packet that keep the flow cache in credit.
    const crowd = Array.from({ length: 30_000 }, (_, i) => ({ sport: i + 1, daddr: BigInt(i % 3) }));
    const packets = [...changes, ...crowd].flatMap((change) => [base, base, { ...base, ...change }]);
    const { verdicts } = await run(ruleSet, packets);
    t.is(
      verdicts.findIndex((verdict, i) => verdict !== firstMatch(ruleSet, packets[i])),
      -1,
    );
  });
}

kernelTest('packets of one flow that differ only in an extra field get their own verdicts', async (t) => {
  // Each condition, and the byte of the frame that makes it hold. The last lies in the payload, so no key holds it.
  const cases = [
    ['ip ttl 7', 22],
    ['ether saddr 02:00:00:00:00:07', 11],
    ['@th,56,8 7', 41],
    ['@ih,16,8 7', 44],
  ];
  const others = Array.from({ length: 100 }, (_, i) => `tcp dport ${2 * i} drop`);
  const base = frameOf({ family: 'ipv4', sport: 1, dport: 9 });
  for (const [condition, at] of cases) {
    const ruleSet = parseRules([`udp dport 9 ${condition} drop`, 'udp dport 9 accept', ...others].join('\n'));
    const frames = Array.from({ length: 20_000 }, (_, i) => (i % 5 < 3 ? base : Buffer.from(base).fill(7, at, at + 1)));
    const { verdicts } = await withVerdicts(replay, ruleSet, pcap(frames), { engine: 'kernel' });
    const wrong = verdicts.findIndex((verdict, i) => verdict !== (frames[i] === base ? '2\taccept' : '1\tdrop'));
    t.is(wrong, -1, condition);
  }
});

test("both families' flow caches together stay within 256 KB", (t) => {
  const { flowCaches } = layOutCpu(4, [true, true, false]);
  t.true(flowCaches[0].flows > 0 && flowCaches[1].flows > 0);
  t.true(flowCaches[2].offset - flowCaches[0].offset <= 256_000);
});
