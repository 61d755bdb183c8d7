import test from 'ava';
import { buildAddressSet } from '../../src/classify/index/address-set.js';
import { planRules } from '../../src/classify/plan.js';
import { Random } from '../../src/evaluate/random.js';
import { parseRules, replay, simulate } from '../../src/index.js';
import { formatAddress } from '../../src/packet/address.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';

/** Prefixes of one length, with runs of neighbours and a few of other lengths among them. */
function blockList(family, length: number, seed: number) {
  const random = new Random(seed);
  const bits = family === 'ipv4' ? 32 : 128;
  const size = 1n << BigInt(bits - length);
  const draw = () => BigInt.asUintN(bits, BigInt(random.uint32()) * 0x9e3779b97f4a7c15c2b2ae3d27d4eb4fn) & -size;
  const starts = Array.from({ length: 9000 }, draw).flatMap((start, i) => (i % 40 ? [start] : [start, start ^ size]));
  const text = starts.map((start, i) => {
    const own = i % 500 === 7 ? length - 6 : length;
    return `${formatAddress(family, start & -(1n << BigInt(bits - own)))}/${own}`;
  });
  const edges = starts.slice(0, 150).flatMap((start) => [start - 1n, start, start + size - 1n, start + size]);
  return { set: `{ ${text} }`, probes: [0n, ...edges.map((edge) => BigInt.asUintN(bits, edge))] };
}

for (const [family, keyword, lengths] of [
  ['ipv4', 'ip', [32, 24]],
  ['ipv6', 'ip6', [128, 56]],
]) {
  const [sources, destinations] = lengths.map((length) => blockList(family, length, length));
  const ruleSet = parseRules(
    [
      'tcp dport 22 accept',
      `${keyword} saddr ${sources.set} tcp dport { 22, 80, 443 } drop`,
      'tcp dport 80 accept',
      `${keyword} daddr ${destinations.set} drop`,
      'tcp dport 25 accept',
    ].join('\n'),
  );
  const packets = sources.probes.flatMap((saddr, i) =>
    [22, 25, 80, 443].map((dport) => ({ family, saddr, daddr: destinations.probes.at(-i), protocol: 6, dport })),
  );

  for (const [engine, define, run] of [
    ['userspace', test, simulate],
    ['kernel', kernelTest, replay],
  ]) {
    define(`${engine}, ${family}: rules around two block lists keep their order`, async (t) => {
      const nodes = planRules(ruleSet).families.flatMap(({ layout }) => layout.nodes);
      t.is(nodes.filter(({ set }) => set).length, 2);
      const { verdicts } = await withVerdicts(run, ruleSet, pcap(packets.map(frameOf)), { engine });
      t.deepEqual(
        verdicts,
        packets.map((packet) => firstMatch(ruleSet, packet)),
      );
      t.is(new Set(verdicts).size, 6);
    });
  }
}

test('members that no pilot can part are given up on', (t) => {
  t.is(buildAddressSet(Int32Array.of(1, 2, 3, 3), Int32Array.of(-1), false), undefined);
});
