import test from 'ava';
import fc from 'fast-check';
import { mapIntoTestBlock, mapKeysIntoTestBlock, prefixLength } from '../../scripts/bench/test-block.js';
import { prefixRange } from '../../src/packet/address.js';
import * as K from '../../src/packet/key.js';
import type { Range } from '../../src/packet/ranges.js';
import type { RuleSet } from '../../src/rules/model.js';

const BLOCK = prefixRange(0x0a000000n, 8, 32);

function mapped(destinations: Range[]): Range[] {
  const rules = destinations.map((range, index) => {
    return { line: index + 1, text: '', verdict: 'accept', matches: [{ families: ['ipv4'], daddr: [range] }] } as const;
  });
  const ruleSet: RuleSet = { file: 'acl', families: ['ipv4'], policy: 'drop', rules, notices: [] };
  return mapIntoTestBlock(ruleSet).rules.flatMap(({ matches }) => matches[0].daddr ?? []);
}

/** Every combination of prefixes that some address of the space is in. */
function combinations(prefixes: Range[], [first, last]: Range) {
  const edges = [first, ...prefixes.flatMap(([low, high]) => [low, high + 1n])].filter((edge) => edge <= last);
  return new Set(edges.map((edge) => prefixes.map(([low, high]) => Number(low <= edge && edge <= high)).join('')));
}

test('prefixes nest, exclude and cover each other as before', (t) => {
  // With few bits free, prefixes often share a start or fill their parent.
  const address = fc.bigInt(0n, 0xffffffffn).map((bits) => bits & 0xc0018083n);
  const length = fc.constantFrom(0, 1, 2, 8, 15, 16, 17, 24, 25, 30, 31, 32);
  const prefix = fc.tuple(address, length).map(([bits, length]) => prefixRange(bits, length, 32));
  const property = fc.property(fc.array(prefix, { maxLength: 60, size: 'max' }), (prefixes) => {
    const images = mapped(prefixes);
    const [before, after] = [combinations(prefixes, [0n, 0xffffffffn]), combinations(images, BLOCK)];
    const inside = images.every((image) => prefixLength(image) && image[0] >= BLOCK[0] && image[1] <= BLOCK[1]);
    return inside && [...before].sort().join() === [...after].sort().join();
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 500 }));
});

test('a short prefix keeps its share, and a long one its length', (t) => {
  const prefixes = [0, 8, 16, 24, 32].map((length) => prefixRange(0xc0000201n, length, 32));
  t.deepEqual(mapped(prefixes).map(prefixLength), [8, 16, 23, 24, 32]);
});

test('what cannot be mapped is refused', (t) => {
  t.throws(() => mapped([[1n, 2n]]), { message: 'acl:1: the destination is not one IPv4 prefix' });
  t.throws(() => mapped(Array.from({ length: 32 }, (_, length) => prefixRange(0n, length, 32))), { message: /fit/ });
});

test('a key keeps all but the first byte of its destination', (t) => {
  const key = K.createKey().fill(0xc0000201);
  t.deepEqual(mapKeysIntoTestBlock(key), key.with(K.DADDR, 0x0a000201));
});
