import test from 'ava';
import fc from 'fast-check';
import { check, diff, explain } from '../../src/index.js';
import { judge } from '../../src/rules/scan.js';

// Every condition is about values below 4, so 4 stands for all the rest.
const range = fc.tuple(fc.nat(3), fc.nat(3)).map((ends) => [ends.sort().map(BigInt)]);
const maybe = (arbitrary, weight = 1) =>
  fc.oneof({ weight: 2, arbitrary: fc.constant(undefined) }, { weight, arbitrary });
const pattern = fc.tuple(fc.nat(3), fc.nat(3)).map(([value, mask]) => [{ value: value & mask, mask }]);
const match = fc
  .record({
    saddr: maybe(range, 3),
    dport: maybe(range, 3),
    protocol: maybe(
      fc.constantFrom(
        [[6n, 6n]],
        [[47n, 47n]],
        [
          [0n, 5n],
          [7n, 255n],
        ],
      ),
    ),
    tcpFlags: fc.oneof(maybe(pattern), fc.constant(undefined)),
    laterFragment: fc.constantFrom(undefined, undefined, undefined, undefined, true, false),
  })
  .map((own) => ({
    families: ['ipv4'],
    ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)),
    ...(own.tcpFlags && { protocol: [[6n, 6n]] }),
  }));
const verdict = fc.constantFrom('accept', 'drop');
const rule = fc.record({ verdict, matches: fc.array(match, { minLength: 1, maxLength: 2 }) });
const setOf = (policy, rules) => ({
  file: 'f',
  families: ['ipv4'],
  policy,
  notices: [],
  rules: rules.map((each, at) => ({ ...each, line: at + 1, text: '' })),
});
const ruleSets = fc
  .tuple(verdict, fc.array(rule, { maxLength: 8, size: 'max' }))
  .map(([policy, rules]) => setOf(policy, rules));

const VALUES = [0n, 1n, 2n, 3n, 4n];
const EVERY_PACKET = VALUES.flatMap((saddr) =>
  [6n, 47n, 99n].flatMap((protocol) =>
    [
      { laterFragment: true },
      ...(protocol === 6n ? [] : [{}]),
      ...VALUES.flatMap((dport) => [0, 1, 2, 3].map((tcpFlags) => ({ sport: 0n, dport, tcpFlags }))),
    ].map((rest) => ({ family: 'ipv4', saddr, daddr: 0n, protocol, ...rest })),
  ),
);

/** The second is most often the first with one rule moved, changed or deleted. */
const pairs = fc.oneof(
  fc.tuple(ruleSets, ruleSets),
  fc.tuple(ruleSets, fc.nat(7), fc.nat(7), maybe(rule)).map(([old, from, to, other]) => {
    const moved = other ? [other] : old.rules.slice(from, from + (to % 4 ? 1 : 0));
    return [old, setOf(old.policy, old.rules.toSpliced(from, 1).toSpliced(to, 0, ...moved))];
  }),
);

function differingPairs(old, next) {
  const all = EVERY_PACKET.map((packet) => [judge(old, packet), judge(next, packet)]);
  return [...new Set(all.filter(([a, b]) => a.verdict !== b.verdict).map(([a, b]) => `${a.rule} ${b.rule}`))].sort();
}

test('diff finds exactly the pairs of rules that differ, each with a true example', (t) => {
  let same = 0;
  const property = fc.property(pairs, ([old, next]) => {
    const { outcome, differences } = diff(old, next);
    same += Number(outcome === 'same');
    const expected = differingPairs(old, next);
    return (
      outcome === (expected.length > 0 ? 'different' : 'same') &&
      String(differences.map((each) => `${each.old.rule} ${each.new.rule}`).sort()) === String(expected) &&
      differences.every(
        (each) => explain(old, each.packet).rule === each.old.rule && explain(next, each.packet).rule === each.new.rule,
      )
    );
  });
  t.notThrows(() => fc.assert(property, { seed: 31, numRuns: 500 }));
  t.true(same > 50);
});

test('short of budget, diff says undecided, and never a wrong "same"', (t) => {
  let undecided = 0;
  const property = fc.property(pairs, fc.nat(6000), ([old, next], budget) => {
    const { outcome } = diff(old, next, { budget });
    undecided += Number(outcome === 'undecided');
    return outcome === 'undecided' || (outcome === 'same') === (differingPairs(old, next).length === 0);
  });
  t.notThrows(() => fc.assert(property, { seed: 32, numRuns: 300 }));
  t.true(undecided > 20);
});

test('check finds exactly the rules that never match, and those that can go', (t) => {
  const property = fc.property(ruleSets, (ruleSet) => {
    const reached = new Set(EVERY_PACKET.map((packet) => judge(ruleSet, packet).rule));
    const numbers = ruleSet.rules.map((_, at) => at + 1);
    const never = numbers.filter((number) => !reached.has(number));
    const redundant = [];
    for (const number of numbers.filter((each) => reached.has(each)).reverse()) {
      const kept = ruleSet.rules.filter((_, at) => ![...never, ...redundant, number].includes(at + 1));
      if (differingPairs(ruleSet, { ...ruleSet, rules: kept }).length === 0) redundant.unshift(number);
    }
    const found = (kind) => String(check(ruleSet).findings.flatMap((each) => (each.kind === kind ? each.rule : [])));
    return found('never-matches') === String(never) && found('redundant') === String(redundant);
  });
  t.notThrows(() => fc.assert(property, { seed: 33, numRuns: 400 }));
});
