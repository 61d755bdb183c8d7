import test from 'ava';
import { parseRules } from '../../src/index.js';
import { packRules, unpackDescriptions, unpackRules } from '../../src/kernel/state/rules.js';
import { describeRule } from '../../src/rules/encode.js';
import { encodeListed } from '../../src/rules/listed.js';
import { mapRules } from '../../src/rules/mapping.js';

const LIST = '0.0.0.0\n\n192.0.2.0/24 ; one\n255.255.255.255\n::/0\n2001:db8::1 # two\n10.0.0.5-10.0.0.9\n';
const stored = { map: 0, edits: [] };

test('a block list is stored whole in both layouts', (t) => {
  const { rules } = parseRules(LIST);
  t.truthy(encodeListed(rules));
  for (const version of [1, 2] as const) {
    t.deepEqual(unpackRules(packRules(rules, version), stored), rules);
    t.deepEqual(unpackDescriptions(packRules(rules, version), stored), rules.map(describeRule));
  }
});

test('rules that say more than a list can are not taken for one', (t) => {
  for (const rest of ['accept', 'log drop', 'tcp dport 1 drop', 'limit rate 1/second drop']) {
    t.is(encodeListed(parseRules(`ip saddr 10.0.0.1 ${rest}`).rules), undefined, rest);
  }
});

test('the lines of a list keep their counts through a reload, and twins pair up in order', (t) => {
  const rules = (...lines) => parseRules(lines.join('\n')).rules;
  const old = rules('10.0.0.1', '10.0.0.0/8', '10.0.0.1', '10.0.0.0', '::a00:1', '10.0.0.1');
  const next = rules('10.0.0.0', '10.0.0.1', '::a00:1', '10.0.0.1/32', '10.0.0.0/9');
  t.deepEqual([...mapRules(old, next)], [1, -1, 3, 0, 2, -1]);
});
