import test from 'ava';
import { hasRteAcl, timeRteAcl } from '../../scripts/bench/rte-acl.js';
import { expandRules } from '../../src/compile/expand.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { parseRules } from '../../src/load/parse.js';

const HEADERS = 300;
const ruleSet = parseRules(`@192.0.2.0/25 198.51.100.7/32 0 : 65535 443 : 443 0x06/0xFF
@192.0.2.0/24 198.51.100.0/28 1024 : 65535 0 : 1023 0x06/0xFF
@0.0.0.0/0 192.0.0.0/2 0 : 65535 0 : 65535 0x00/0x00
`);

(hasRteAcl() ? test : test.skip)('rte_acl agrees with a first-match scan, and gets a time for each trace', (t) => {
  const traces = (['unique', 'flood'] as const).map((shape) => ({
    keys: generateKeys(expandRules(ruleSet), shape, HEADERS, 1),
    repeats: new Uint32Array(HEADERS).fill(3),
  }));
  const { buildMs, single, batch } = timeRteAcl(ruleSet, traces);
  t.deepEqual([buildMs, ...single, ...batch].map(Number.isFinite), [true, true, true, true, true]);
});

test('an address range that is no prefix is refused', (t) => {
  t.throws(() => timeRteAcl(parseRules('ip saddr 192.0.2.1-192.0.2.5 drop'), []), { message: /rule 1 has a range/ });
});
