import test from 'ava';
import { expandRules } from '../../src/compile/expand.js';
import { TRAFFIC_SHAPES, type TrafficShape } from '../../src/evaluate/shape-names.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { dissect } from '../../src/packet/dissect.js';
import * as K from '../../src/packet/key.js';
import type { RangeSet } from '../../src/packet/ranges.js';
import { writeFrame } from '../../src/packet/synthesize.js';
import type { Match } from '../../src/rules/model.js';

const values = (...all: number[]): RangeSet => all.map((value) => [BigInt(value), BigInt(value)]);
const IPV4_BLOCK: Match = { families: ['ipv4'], saddr: [[0xc0000200n, 0xc00002ffn]] };
const IPV6_BLOCK: Match = { families: ['ipv6'], daddr: [[0x20010db8n << 96n, (0x20010db9n << 96n) - 1n]] };
const SYN: Match = {
  families: ['ipv4', 'ipv6'],
  protocol: values(6),
  dport: values(22, 80, 443, 8080),
  tcpFlags: [{ value: 0x02, mask: 0x12 }],
};
const MIXED = [IPV4_BLOCK, IPV6_BLOCK, SYN];

function tablesOf(matches: Match[]) {
  const rules = matches.map((match) => ({ line: 1, text: '', verdict: 'accept' as const, matches: [match] }));
  return expandRules({ file: 'test', families: ['ipv4', 'ipv6', 'other'], policy: 'drop', rules, notices: [] });
}

function keysOf(matches: Match[], shape: TrafficShape, count: number, seed = 1) {
  const words = generateKeys(tablesOf(matches), shape, count, seed);
  return Array.from({ length: count }, (_, index) => words.subarray(index * K.KEY_LENGTH, (index + 1) * K.KEY_LENGTH));
}

function tally<T>(items: T[]) {
  const counts = new Map<T, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}

for (const shape of TRAFFIC_SHAPES) {
  test(`${shape}: the seed decides the keys`, (t) => {
    t.deepEqual(keysOf(MIXED, shape, 20), keysOf(MIXED, shape, 20));
    t.notDeepEqual(keysOf(MIXED, shape, 20), keysOf(MIXED, shape, 20, 2));
    t.is(generateKeys(tablesOf(MIXED), shape, 0, 1).length, 0);
  });

  test(`${shape}: a key is what its frame parses to`, (t) => {
    const data = new Uint8Array(100);
    const parsed = K.createKey();
    const changed = keysOf([...MIXED, { ...SYN, vlan: values(7) }], shape, 5000).filter((key) => {
      const length = writeFrame(key, data, 0);
      dissect({ data, start: 0, captured: length, length }, parsed);
      return parsed.join() !== key.join();
    });
    t.deepEqual(changed.slice(0, 1), []);
  });

  test(`${shape}: is a flood when no rule matches IP`, (t) => {
    t.deepEqual(keysOf([{ families: ['other'] }], shape, 20), keysOf([], 'flood', 20));
  });
}

test('unique: rules are hit equally, however many entries they have', (t) => {
  const tables = tablesOf(MIXED);
  const hits = keysOf(MIXED, 'unique', 9000).map((key) => {
    const entries = tables[key[K.FAMILY]];
    for (let entry = 0; entry < entries.count; entry++) if (entries.matches(entry, key)) return entries.rule(entry);
    return 0;
  });
  t.deepEqual([...tally(hits).keys()].sort(), [1, 2, 3]);
  for (const count of tally(hits).values()) t.true(Math.abs(count - 3000) < 200);
});

test('zipf: the k-th flow has weight k^-1.2', (t) => {
  const counts = [...tally(keysOf(MIXED, 'zipf', 100_000).map(String)).values()].sort((a, b) => b - a);
  t.true(counts.length > 4000 && counts.length <= 10_000);
  for (const k of [2, 3, 10]) t.true(Math.abs(counts[k - 1] / counts[0] / k ** -1.2 - 1) < 0.1);
});

test('burst: a header comes at least 1,000 times in a row, and 1,111 on average', (t) => {
  const headers = keysOf(MIXED, 'burst', 200_000).map(String);
  const bursts = [...tally(headers).values()];
  t.is(headers.filter((header, index) => header !== headers[index - 1]).length, bursts.length);
  t.true(bursts.slice(0, -1).every((length) => length >= 1000));
  t.true(Math.abs(headers.length / bursts.length - 1111) < 40);
});

test('flood: uses the families whose addresses the rules name', (t) => {
  const families = (matches: Match[]) => [...tally(keysOf(matches, 'flood', 99).map((key) => key[K.FAMILY])).keys()];
  t.deepEqual(families([SYN]), [K.IPV4]);
  t.deepEqual(families([SYN, IPV6_BLOCK]), [K.IPV6]);
  t.deepEqual(families(MIXED).sort(), [K.IPV4, K.IPV6]);
});
