import test from 'ava';
import { explain, parseRules } from '../../src/index.js';
import { SAMPLES } from '../support/samples.js';
import { expectMistakes } from '../support/verdicts.js';

test('each line drops what comes from there', (t) => {
  const ruleSet = parseRules(SAMPLES.blockList);
  const line = (source) => explain(ruleSet, `icmp ${source} > ${source.includes(':') ? '::1' : '192.0.2.1'}`).line;
  const sources = ['192.0.2.255', '198.51.100.7', '198.51.100.8', '10.0.0.9', '10.0.0.10', '2001:db8::9', '172.31.0.1'];
  t.deepEqual(sources.map(line), [2, 3, null, 4, null, 5, 6]);
  t.like(ruleSet, { policy: 'accept', rules: [{ verdict: 'drop', comment: 'SBL1' }] });
});

test('a list of comments alone is blank, so that a failed download cannot replace a list', (t) => {
  t.true(parseRules('; nothing today\n').blank);
});

test('each mistake is named at its place', (t) =>
  expectMistakes(t, [
    ['10.0.0.1\n»10.0.0', /not an address/],
    ['»10.0.0.1;10.0.0.9;NL', /two addresses/],
    ['»10.0.0.1/33', /above 32/],
    ['»10.0.0.9-10.0.0.1', /backwards/],
    ['»10.0.0.1 10.0.0.9', /two addresses/],
    ['»10.0.0.0 0.0.0.255', /wildcard, not a netmask/],
    ['»10.0.0.1 0.0.0.0', /write a prefix length/],
  ]));
