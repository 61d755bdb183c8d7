import test from 'ava';
import fc from 'fast-check';
import { dotLines } from '../../src/analysis/dot.js';
import { hiddenRemarks } from '../../src/control/live/hidden.js';
import { targetsOf } from '../../src/evaluate/targets.js';
import { check, diff, explain, parseRules, simulate } from '../../src/index.js';
import { ADDRESS_BITS } from '../../src/packet/address.js';
import { complementRanges, rangesWhere } from '../../src/packet/ranges.js';
import { judge } from '../../src/rules/scan.js';
import { pcap } from '../support/captures.js';
import { frameOf } from '../support/packets.js';

// Every set is about addresses below 32, or is the complement of one. So 32 stands for all the rest.
const ADDRESSES = Array.from({ length: 33 }, (_, at) => BigInt(at));
const verdict = fc.constantFrom('accept', 'drop');
const optional = (arbitrary) => fc.option(arbitrary, { freq: 3, nil: undefined });

/** Two rule sets that draw on the same few sets. The second is most often the first with one rule moved or changed. */
const cases = (family, onlySources) => {
  const scattered = fc.noBias(fc.integer()).map((bits) => rangesWhere(5, (at) => ((bits | 1) >>> at) % 2 === 1));
  const range = fc.tuple(fc.nat(31), fc.nat(8)).map(([low, more]) => [[low, Math.min(31, low + more)].map(BigInt)]);
  const negated = scattered.map((set) => complementRanges(set, ADDRESS_BITS[family]));
  return fc.array(fc.oneof(scattered, negated, range), { minLength: 4, maxLength: 4 }).chain((sets) => {
    const set = fc.oneof(fc.constantFrom(...sets), range);
    const others = { saddr: optional(set), daddr: optional(set), protocol: optional(fc.constant([[6n, 6n]])) };
    const match = fc.record({ families: fc.constant([family]), ...(onlySources ? { saddr: set } : others) });
    const rule = fc.record({ verdict, matches: fc.array(match, { minLength: 1, maxLength: 2 }) });
    const list = fc.record({ kind: fc.constantFrom('allow', 'block'), ipv4: set, ipv6: set });
    const ruleSet = fc.record({
      policy: verdict,
      families: fc.constantFrom([family], [family], ['ipv4', 'ipv6'], [family === 'ipv4' ? 'ipv6' : 'ipv4']),
      rules: fc.array(rule, { maxLength: 6, size: 'max' }),
      lists: fc.array(list, { maxLength: 2 }),
    });
    const named = ({ rules, lists, ...rest }) => ({
      ...{ file: 'f', notices: [], ...rest },
      rules: rules.map((each, at) => ({ ...each, line: at + 1, text: '' })),
      lists: lists.map((each, at) => ({ ...each, [family === 'ipv4' ? 'ipv6' : 'ipv4']: [], file: `list${at}` })),
    });
    return fc.tuple(ruleSet, optional(fc.nat(5)), rule, ruleSet).map(([old, at, other, unrelated]) => {
      const moved = at % 2 ? old.rules.slice(at, at + 1) : [other];
      const rules = old.rules.toSpliced(at, 1).toSpliced(1, 0, ...moved);
      return [old, at === undefined ? { ...unrelated, families: old.families } : { ...old, rules }].map(named);
    });
  });
};

for (const family of ['ipv4', 'ipv6']) {
  for (const onlySources of [false, true]) {
    const packets = ADDRESSES.flatMap((saddr) =>
      (onlySources ? [0n] : ADDRESSES).flatMap((daddr) =>
        [6n, 17n].map((protocol) => ({ family, saddr, daddr, protocol })),
      ),
    );
    const judged = (ruleSet) => packets.map((packet) => judge(ruleSet, packet));
    const [kind, numRuns] = onlySources ? [`${family} sources`, 60] : [`${family} pairs`, 20];

    test(`${kind}: diff finds exactly the rules and lists that differ, with true examples`, (t) => {
      const name = ({ rule, list, file }) => (list ? (list.file ?? file) : rule);
      const property = fc.property(cases(family, onlySources), ([old, next]) => {
        const after = judged(next);
        const expected = judged(old).flatMap((was, at) =>
          was.verdict === after[at].verdict ? [] : `${name(was)} ${name(after[at])}`,
        );
        const { differences, complete } = diff(old, next);
        const own = differences.filter(({ packet }) => packet.includes('::') === (family === 'ipv6'));
        const pairs = own.map((each) => `${name(each.old)} ${name(each.new)}`);
        const examples = own.map(({ packet }) => `${name(explain(old, packet))} ${name(explain(next, packet))}`);
        t.true(complete);
        t.deepEqual(examples, pairs);
        // A pair of policies is reported once, perhaps for the other family.
        const sorted = (some) =>
          [...new Set(some)].filter((pair) => pair !== '0 0' || old.families.length === 1).sort();
        t.deepEqual(sorted(pairs), sorted(expected));
      });
      fc.assert(property, { seed: 41, numRuns });
    });

    test(`${kind}: check finds exactly the rules that never match, and those that can go`, (t) => {
      const property = fc.property(cases(family, onlySources), ([ruleSet]) => {
        const all = judged(ruleSet);
        const numbers = ruleSet.rules.map((_, at) => at + 1);
        const never = numbers.filter((number) => !all.some(({ rule }) => rule === number));
        const redundant = [];
        for (const number of numbers.filter((each) => !never.includes(each)).reverse()) {
          const rules = ruleSet.rules.filter((_, at) => ![...never, ...redundant, number].includes(at + 1));
          if (judged({ ...ruleSet, rules }).every((each, at) => each.verdict === all[at].verdict))
            redundant.unshift(number);
        }
        const { findings } = check(ruleSet);
        const found = (wanted) => findings.flatMap((each) => (each.kind === wanted ? each.rule : []));
        t.deepEqual([found('never-matches'), found('redundant'), found('undecided')], [never, redundant, []]);
      });
      fc.assert(property, { seed: 42, numRuns });
    });
  }
}

const listOf = (count, spell) => `{ ${Array.from({ length: count }, (_, at) => spell(at)).join(', ')} }`;
const BAD = listOf(20_000, (at) => `11.${at >> 7}.${2 * (at & 127)}.1`);
const BAD6 = listOf(5000, (at) => `2001:db8:${at.toString(16)}::1`);
const COUNTRY = `ip saddr ${listOf(5000, (at) => `12.${at >> 7}.${2 * (at & 127)}.0/24`)} ip daddr ${listOf(20, (at) => `192.0.2.${2 * at}`)}`;
const PORTS = listOf(12, (at) => 100 + 2 * at);
const budget = 100_000;

test('two rules on one large set take hardly any of the budget', (t) => {
  for (const [ip, set, member] of [
    ['ip', BAD, '11.9.8.1'],
    ['ip6', BAD6, '2001:db8:77::1'],
  ]) {
    const both = (sources, order) =>
      parseRules([`${ip} saddr ${sources} drop`, `${ip} daddr ${set} drop`][order]().join('\n'));
    const old = both(set, 'slice');
    t.deepEqual(check(old, { budget }).findings, []);
    t.is(diff(old, both(set, 'reverse'), { budget }).outcome, 'same');
    const { differences, complete } = diff(old, both(set.replace(` ${member},`, ''), 'slice'), { budget });
    t.deepEqual([complete, differences.length, explain(old, differences[0].packet).rule], [true, 1, 1]);
    t.true(differences[0].packet.includes(member));
  }
});

test('a product of sets above the limit on entries is analysed, drawn and aimed at', async (t) => {
  const ruleSet = parseRules(`${COUNTRY} tcp dport ${PORTS} drop\n${COUNTRY} tcp dport 102 accept\n@th,160,8 1 drop`);
  const { findings, entries } = check(ruleSet, { budget });
  t.true(entries > 1_300_000);
  t.like(findings, [{ kind: 'never-matches', rule: 2, by: [1] }]);
  t.regex([...dotLines(ruleSet)].join(), /r2 -> r1/);
  t.regex(hiddenRemarks(ruleSet, 2).warnings[0], /rule 2 never matches/);
  t.is(targetsOf(ruleSet)[0].rule(0), 1);
  const frames = [100, 101].map((dport) =>
    frameOf({ family: 'ipv4', saddr: 0x0c00_0201n, daddr: 0xc000_0202n, protocol: 6, dport, payload: 9 }),
  );
  const snapped = pcap(frames.map((frame) => ({ data: frame.subarray(0, 54), length: frame.length })));
  t.like(await simulate(ruleSet, snapped), { dropped: 1, skipped: 1 });
});

test('raw bits of an address still tell the members of a set apart', (t) => {
  const set = listOf(16, (at) => `10.0.0.${2 * at}`);
  const idle = (last) => check(parseRules(`ip saddr ${set} @nh,120,8 ${last} drop`)).findings.map(({ kind }) => kind);
  t.deepEqual([idle(0), idle(2)], [[], []]);
});
