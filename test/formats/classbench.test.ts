import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import { SourceError } from '../../src/errors.js';
import { loadRules } from '../../src/load/load.js';
import { parseRules } from '../../src/load/parse.js';
import { referenceData, referenceTest } from '../support/reference-data.js';

const matchOf = (line) => parseRules(line).rules[0].matches[0];

test('rules accept, under a policy that drops IP', (t) => {
  const text = '@192.0.2.77/24 198.51.100.1/32 1024 : 65535 53 : 53 0x11/0xFF';
  const match = {
    families: ['ipv4'],
    saddr: [[0xc000_0200n, 0xc000_02ffn]],
    daddr: [[0xc633_6401n, 0xc633_6401n]],
    protocol: [[17n, 17n]],
    sport: [[1024n, 65535n]],
    dport: [[53n, 53n]],
  };
  t.deepEqual(parseRules(`# a comment\n\n${text}\t\n`, { file: 'acl' }), {
    file: 'acl',
    families: ['ipv4', 'ipv6'],
    policy: 'drop',
    rules: [{ line: 3, text, verdict: 'accept', matches: [match] }],
    notices: [],
  });
});

test('a wildcard is no condition, but keeps its family', (t) => {
  t.deepEqual(matchOf('@0.0.0.0/0 1.2.3.4/0 0 : 65535 0 : 65535 0x06/0x00'), { families: ['ipv4'] });
  t.deepEqual(matchOf('@::/0 ::/0 0 : 65535 0 : 65535 0/0'), { families: ['ipv6'] });
});

test('spacing, number bases and the @ make no difference', (t) => {
  const expected = matchOf('@1.2.3.4/32 0.0.0.0/0 0 : 65535 80 : 81 0x06/0xFF');
  t.deepEqual(matchOf('@1.2.3.4/32\t0.0.0.0/0\t0:65535\t80:81\t0x6/0xff\t0x1aaef/0x1aaef\t'), expected);
  t.deepEqual(matchOf('  1.2.3.4/32  0.0.0.0/0 0 :65535 80: 81 6/255 # web'), expected);
});

test('a partial protocol mask is honoured', (t) => {
  t.deepEqual(matchOf('@::/0 ::/0 0 : 65535 0 : 65535 0x07/0xFE').protocol, [[6n, 7n]]);
});

test('the flags column gives one notice', (t) => {
  const { notices } = parseRules('@::/0 ::/0 0 : 9 0 : 9 0/0 0x1000/0x1000\n'.repeat(3), { file: 'acl' });
  t.deepEqual(notices, ['acl: the ClassBench flags column is ignored']);
});

for (const [line, column, reason] of [
  ['@1.2.3.400/8 ::/0', 2, /'1.2.3.400' is not an address/],
  ['@1.2.3.4/33', 2, /prefix length 33 is above 32/],
  ['@1.2.3.4 ::/0', 2, /expected a prefix .* found '1.2.3.4'/],
  ['@1.2.3.4/8 ::/0', 12, /one address is IPv4/],
  ['@::/0 ::/0 0 : 70000', 12, /port 70000 is above 65535/],
  ['@::/0 ::/0 9 : 1', 12, /runs backwards/],
  ['@::/0 ::/0 0 : 9 0 : 9', 23, /expected a protocol .* found the end of the line/],
  ['@::/0 ::/0 0 : 9 0 : 9 256/255', 24, /protocol 256 is above 255/],
  ['@::/0 ::/0 0 : 9 0 : 9 0/0 deny', 28, /found 'deny'/],
  ['@::/0 ::/0 0 : 9 0 : 9 0/0 0/0 17', 32, /found '17'/],
]) {
  test(`refuses ${line}`, (t) => {
    const error = t.throws(() => parseRules(`\n${line}\n`), { instanceOf: SourceError, message: reason });
    t.like(error, { line: 2, column });
  });
}

referenceTest('every dialect is read, a rule for each @', async (t) => {
  for (const dialect of ['variants', 'ipv6', 'washu', 'neurocuts', 'cuttss']) {
    const directory = `${referenceData}/data/classbench/${dialect}`;
    for (const name of readdirSync(directory).filter((file) => !file.endsWith('_trace'))) {
      const { rules } = await loadRules(`${directory}/${name}`);
      t.is(rules.length, readFileSync(`${directory}/${name}`, 'utf8').split('@').length - 1, name);
    }
  }
});
