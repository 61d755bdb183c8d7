import test from 'ava';
import fc from 'fast-check';
import { buildAddressMap, findAddress } from '../../src/classify/address-map.js';
import { planRules } from '../../src/classify/plan.js';
import { Random } from '../../src/evaluate/random.js';
import { replay, simulate } from '../../src/index.js';
import { keyOfPacket } from '../../src/packet/key-of-packet.js';
import { only } from '../../src/packet/protocols.js';
import { normaliseRanges } from '../../src/packet/ranges.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';
import { port, rule, ruleSetOf } from '../support/stateful.js';

const FAMILIES = [
  ['ipv4', 32],
  ['ipv6', 128],
];

test('a map gives the lowest value among the ranges that hold an address', (t) => {
  FAMILIES.forEach(([family, bits], index) => {
    const address = fc.oneof(fc.bigInt(0n, 40n), fc.bigInt(0n, (1n << BigInt(bits)) - 1n));
    const range = fc.tuple(address, address, fc.integer({ min: 1, max: 9 }));
    const property = fc.property(fc.array(range, { minLength: 1, maxLength: 30 }), (drawn) => {
      const ranges = drawn.map(([a, b, value]) => (a < b ? [a, b, value] : [b, a, value]));
      const map = buildAddressMap(ranges, index);
      const edges = ranges.flatMap(([low, high]) => [low - 1n, low, high, high + 1n]);
      return edges.every((edge) => {
        const saddr = BigInt.asUintN(bits, edge);
        const values = ranges.filter(([low, high]) => low <= saddr && saddr <= high).map(([, , value]) => value);
        return findAddress(map, keyOfPacket({ family, saddr })) === (values.length ? Math.min(...values) : 0);
      });
    });
    t.notThrows(() => fc.assert(property, { seed: 12, numRuns: 150 }));
  });
});

/** Prefixes of many lengths. Half lie close together, so that their bucket takes a long search. */
function prefixes(bits, count, seed) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, i) => {
    const address = BigInt.asUintN(i % 2 ? bits : 19, BigInt(random.uint32()) * 0x9e3779b97f4a7c15c2b2ae3d27d4eb4fn);
    const host = (1n << BigInt(random.below(i % 2 ? bits - 14 : 6))) - 1n;
    return [address & ~host, address | host];
  });
}

for (const [family, bits] of FAMILIES) {
  const families = [family];
  const [many, others] = [1, 2].map((seed) => prefixes(bits, 2500, seed));
  const edges = (ranges) =>
    [0n, -1n, ...ranges.slice(0, 60).flatMap(([low, high]) => [low - 1n, low, high, high + 1n])].map((edge) =>
      BigInt.asUintN(bits, edge),
    );
  const packets = edges(many).flatMap((saddr, i) =>
    [22, 80, 81].map((dport) => ({ family, saddr, daddr: edges(others).at(-i), protocol: 6, dport })),
  );
  const ports = only(...Array.from({ length: 12 }, (_, i) => BigInt(80 + 2 * i)));

  for (const [engine, define, run] of [
    ['userspace', test, simulate],
    ['kernel', kernelTest, replay],
  ]) {
    const agrees = async (t, ruleSet, options = {}, expected = (packet) => firstMatch(ruleSet, packet)) => {
      const report = await withVerdicts(run, ruleSet, pcap(packets.map(frameOf)), { engine, ...options });
      t.deepEqual(report.verdicts, packets.map(expected));
      t.true(new Set(report.verdicts).size > 2);
      return report;
    };

    define(`${engine}, ${family}: the lines of a block list keep their order among other rules`, async (t) => {
      const lines = many.map((range, i) => rule(i % 3 ? 'drop' : 'accept', { families, saddr: [range] }));
      const ruleSet = ruleSetOf([
        ...lines.slice(0, 30),
        rule('accept', port(22)),
        ...lines.slice(30),
        rule('drop', port(80)),
      ]);
      t.is(planRules(ruleSet).entries, 4);
      await agrees(t, ruleSet);
    });

    define(`${engine}, ${family}: a plain block list counts every packet and byte on its own line`, async (t) => {
      const ruleSet = ruleSetOf(many.map((range) => rule('drop', { families, saddr: [range] })));
      const { verdicts, rules, policy } = await agrees(t, ruleSet);
      const counts = [policy, ...rules].map(
        (_, number) => verdicts.filter((line) => parseInt(line, 10) === number).length,
      );
      const { length } = frameOf(packets[0]);
      t.deepEqual(
        [policy, ...rules].map((count) => [count.packets, count.bytes]),
        counts.map((count) => [count, count * length]),
      );
    });

    define(`${engine}, ${family}: large sets are tested, not multiplied out`, async (t) => {
      const [saddr, daddr] = [many, others].map(normaliseRanges);
      const ruleSet = ruleSetOf([
        rule('accept', { families, saddr, daddr, dport: ports }),
        rule('drop', { families, saddr: [...saddr], dport: ports }),
        rule('drop', { families, daddr, dport: [[22n, 22n], ...ports] }),
      ]);
      t.is(planRules(ruleSet).entries, 37);
      for (const classifier of ['mrf-indexed', 'mrf']) await agrees(t, ruleSet, { classifier });
    });

    define(`${engine}, ${family}: allow lists, then block lists, then rules`, async (t) => {
      const [allowed, blocked] = [many.filter((_, i) => i % 4 < 2), many].map(normaliseRanges);
      const list = (kind, ranges) => ({ kind, file: kind, ipv4: [], ipv6: [], [family]: ranges });
      const ruleSet = ruleSetOf([rule('drop', port(22)), rule('accept', port(80))]);
      const within = (saddr, packet) => firstMatch(ruleSetOf([rule('drop', { saddr })]), packet) === '1\tdrop';
      const report = await agrees(
        t,
        { ...ruleSet, lists: [list('block', blocked), list('allow', allowed)] },
        {},
        (packet) =>
          within(allowed, packet) ? '0\taccept' : within(blocked, packet) ? '0\tdrop' : firstMatch(ruleSet, packet),
      );
      t.is(report.allowed, packets.filter((packet) => within(allowed, packet)).length);
      t.is(report.dropped, report.blocked + report.rules[0].packets);
      t.is(report.accepted + report.dropped, packets.length);
    });
  }
}
