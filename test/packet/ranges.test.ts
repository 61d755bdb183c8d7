import test from 'ava';
import fc from 'fast-check';
import {
  complementRanges,
  intersectRanges,
  normaliseRanges,
  rangesInclude,
  rangesWhere,
} from '../../src/packet/ranges.js';

const BITS = 6;
const seeded = { seed: 2, numRuns: 500 };
const range = fc.tuple(fc.nat(63), fc.nat(12)).map(([low, more]) => [BigInt(low), BigInt(Math.min(63, low + more))]);
const ranges = fc.array(range, { maxLength: 8 });
const covers = (all, value) => all.some(([low, high]) => low <= value && value <= high);

test('each operation gives the one normal form of the right values', (t) => {
  const property = fc.property(ranges, ranges, (a, b) => {
    const [first, second] = [normaliseRanges(a), normaliseRanges(b)];
    const expect = (set, holds) => t.deepEqual(set, rangesWhere(BITS, holds));
    expect(first, (value) => covers(a, value));
    expect(first, (value) => rangesInclude(first, BigInt(value)));
    expect(complementRanges(first, BITS), (value) => !covers(a, value));
    expect(intersectRanges(first, second), (value) => covers(a, value) && covers(b, value));
  });
  fc.assert(property, seeded);
});

test('a large set is sorted exactly, even where a double cannot tell its values apart', (t) => {
  const count = 5000;
  for (const [base, last] of [
    [0n, 2n ** 32n - 1n],
    [2n ** 100n, 2n ** 128n - 1n],
  ]) {
    const single = (index) => [base + 2n * BigInt(index), base + 2n * BigInt(index)];
    const shuffled = Array.from({ length: count }, (_, index) => single((index * 1237) % count));
    const sorted = Array.from({ length: count }, (_, index) => single(index));
    t.deepEqual(normaliseRanges([[last, last], ...shuffled, ...shuffled]), [...sorted, [last, last]]);
  }
});

test('many copies of one range are one range', (t) => {
  t.deepEqual(normaliseRanges(Array(2000).fill([5n, 5n])), [[5n, 5n]]);
});
