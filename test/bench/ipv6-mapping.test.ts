import test from 'ava';
import { mapIntoIpv6, mapKeysIntoIpv6, PLACEMENTS } from '../../scripts/bench/ipv6-mapping.js';
import type { Entries } from '../../src/compile/entries.js';
import { expandRules } from '../../src/compile/expand.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { parseRules } from '../../src/load/parse.js';
import { IPV4, IPV6, KEY_LENGTH } from '../../src/packet/key.js';

const HEADERS = 500;
const ruleSet = parseRules(`@192.0.2.0/25 198.51.100.7/32 0 : 65535 443 : 443 0x06/0xFF
@192.0.2.0/24 198.51.100.0/28 1024 : 65535 0 : 1023 0x06/0xFF
@128.0.0.0/1 0.0.0.0/0 0 : 65535 0 : 65535 0x00/0x00
@0.0.0.0/0 192.0.0.0/2 0 : 65535 0 : 65535 0x00/0x00
`);
const tables = expandRules(ruleSet);

function matchingRules(entries: Entries, keys: Uint32Array): boolean[][] {
  return Array.from({ length: HEADERS }, (_, header) =>
    Array.from({ length: entries.count }, (_, entry) => entries.matches(entry, keys.subarray(header * KEY_LENGTH))),
  );
}

for (const [placement, word] of Object.entries(PLACEMENTS)) {
  test(`with the address in ${placement}, every key matches the same rules`, (t) => {
    const mapped = expandRules(mapIntoIpv6(ruleSet, word))[IPV6];
    for (const shape of ['unique', 'flood'] as const) {
      const keys = generateKeys(tables, shape, HEADERS, 1);
      t.deepEqual(matchingRules(mapped, mapKeysIntoIpv6(keys, word)), matchingRules(tables[IPV4], keys));
    }
  });
}
