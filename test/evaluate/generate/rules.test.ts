import test from 'ava';
import { BUILT_IN } from '../../../src/evaluate/generate/built-in.js';
import { PAPER_RECIPE } from '../../../src/evaluate/generate/defaults.js';
import { parseProfile } from '../../../src/evaluate/generate/parameter-file.js';
import { drawRules, exactRules } from '../../../src/evaluate/generate/rules.js';
import { smooth } from '../../../src/evaluate/generate/smoothing.js';
import { parseRules } from '../../../src/index.js';
import { Source } from '../../../src/text/source.js';
import { PARAMETERS } from '../../support/parameters.js';

const profileOf = (text = PARAMETERS) => parseProfile(new Source('own_seed', text));
const PLAIN = { count: 4000, seed: 1, smoothness: 0, addressScope: 0, portScope: 0 };
const share = (lines, pattern) => lines.filter((line) => pattern.test(line)).length / lines.length;
const near = (t, value, expected) => t.true(Math.abs(value - expected) < 0.04, `${value} is not near ${expected}`);

test('rules follow the shares of a parameter file', (t) => {
  const lines = drawRules(profileOf(), PLAIN);
  near(t, share(lines, /\t0x06\/0xFF/), 0.75);
  near(t, share(lines, /\t443 : 443\t/), 0.6);
  near(t, share(lines, /0x0200\/0x1200/), 0.375);
  near(t, share(lines, /^\S+\/16\t\S+\/24\t/), 0.125);
  const firstBits = (range) => range[0][0] >> 28n;
  t.true(parseRules(lines.join('\n')).rules.every(({ matches: [m] }) => firstBits(m.saddr) === firstBits(m.daddr)));
});

test('a scope above 0 favours short prefixes', (t) => {
  const shortest = (addressScope) => share(drawRules(profileOf(), { ...PLAIN, addressScope }), /^\S+\/16\t/);
  t.true(shortest(-1) < shortest(0) && shortest(0) < shortest(1));
});

test('smoothing spreads a pair of lengths binomially', (t) => {
  const spread = smooth([[[16, 24], 1]], 1).map(([pair, weight]) => `${pair} ${weight}`);
  t.deepEqual(spread, ['15,24 0.125', '16,23 0.125', '16,24 0.5', '16,25 0.125', '17,24 0.125']);
  t.true(smooth([[[32, 0], 1]], 64).every(([pair]) => pair.every((length) => length >= 0 && length <= 32)));
});

for (const profile of Object.values(BUILT_IN)) {
  test(`${profile.name}: the seed decides the rules, which are as many as asked for, and narrowest first`, (t) => {
    const make = (seed) => exactRules(profile, { ...PAPER_RECIPE, count: 700, seed });
    t.deepEqual(make(1), make(1));
    t.notDeepEqual(make(1), make(2));
    t.is(new Set(make(1)).size, 700);
    const bits = (set, all) => (set ? Math.log2(Number(set[0][1] - set[0][0]) + 1) : all);
    const scopes = parseRules(make(1).join('\n')).rules.map(
      ({ matches: [m] }) =>
        bits(m.saddr, 32) + bits(m.daddr, 32) + bits(m.sport, 16) + bits(m.dport, 16) + bits(m.protocol, 8),
    );
    t.true(scopes.every((scope, index) => index === 0 || scope > scopes[index - 1] - 1e-9));
  });
}

test('a mistake in a parameter file is named, with its line', (t) => {
  for (const [from, to, message] of [
    ['0.8\t443:443', '0.8\t443:70000', /^own_seed:13:1: '70000' is not a whole number from 0 to 65535/],
    ['0.8\t443:443', 'most\t443:443', /:13:1: 'most' is not from 0 to 1/],
    ['56,1.0\t24,0.5', '56,1.0\t20,0.5', /leave a length above 32/],
    ['-dpem', '-other', /uses the section -dpem, which is empty/],
    ['-sskew', '-other', /needs the section -sskew/],
    ['-dnest', '-snest', /second section -snest/],
  ]) {
    t.throws(() => profileOf(PARAMETERS.replace(from, to)), { message });
  }
});
