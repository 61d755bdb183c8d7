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

test("both families' flow caches together stay within 256 KB", (t) => {
  const { flowCaches } = layOutCpu(4, [true, true, false]);
  t.true(flowCaches[0].flows > 0 && flowCaches[1].flows > 0);
  t.true(flowCaches[2].offset - flowCaches[0].offset <= 256_000);
});
