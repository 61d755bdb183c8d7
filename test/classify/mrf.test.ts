import test from 'ava';
import fc from 'fast-check';
import { QUIET } from '../../src/classify/layout.js';
import { planRules } from '../../src/classify/plan.js';
import { buildDag } from '../../src/compile/dag.js';
import { expandRules } from '../../src/compile/expand.js';
import { parseRules } from '../../src/load/parse.js';
import { ruleSets } from '../support/arbitraries.js';

const requests = fc.array(fc.nat(), { minLength: 30, maxLength: 60 });
const check = (t, property) => t.notThrows(() => fc.assert(property, { seed: 2021, numRuns: 100 }));
const listsOf = (ruleSet, name) => planRules(ruleSet, name).families.filter(({ order }) => order.length > 0);
const range = (count: number) => Array.from({ length: count }, (_, i) => i);

test('both forms of MRF give the same order', (t) => {
  check(
    t,
    fc.property(ruleSets, requests, (ruleSet, picks) => {
      const fast = listsOf(ruleSet, 'mrf-fast');
      return listsOf(ruleSet, 'mrf').every((slow, family) =>
        picks.every((pick) => {
          const position = pick % slow.order.length;
          const sameCost = slow.accessAt(0, position) === fast[family].accessAt(0, position);
          return sameCost && slow.order.every((member, at) => member === fast[family].order[at]);
        }),
      );
    }),
  );
});

test('entries that overlap stay in file order', (t) => {
  check(
    t,
    fc.property(ruleSets, requests, (ruleSet, picks) =>
      listsOf(ruleSet, 'mrf-fast').every((lists) => {
        const { order, layout } = lists;
        for (const pick of picks) lists.accessAt(0, pick % order.length);
        return order.every((a, at) => order.subarray(at + 1).every((b) => a < b || !layout.entries.overlap(a, b)));
      }),
    ),
  );
});

test('an access makes fewer transpositions than its position, and counts them truly (Lemma 1)', (t) => {
  check(
    t,
    fc.property(ruleSets, requests, (ruleSet, picks) =>
      listsOf(ruleSet, 'mrf').every((lists) =>
        picks.slice(0, 8).every((pick) => {
          const position = pick % Math.min(lists.order.length, 200);
          const before = [...lists.order.subarray(0, position + 1)];
          const made = lists.accessAt(0, position);
          const now = before.map((member) => lists.order.indexOf(member));
          const inversions = now.reduce((sum, at, i) => sum + now.slice(i + 1).filter((later) => later < at).length, 0);
          return made <= position && made === inversions;
        }),
      ),
    ),
  );
});

test('with no dependencies MRF is move-to-front', (t) => {
  const ruleSet = parseRules(
    range(80)
      .map((i) => `ip saddr 10.0.0.${i} accept`)
      .join('\n'),
  );
  check(
    t,
    fc.property(fc.constantFrom('mrf', 'mrf-fast'), requests, (name, picks) => {
      const [lists] = listsOf(ruleSet, name);
      let expected = range(80);
      for (const member of picks.map((pick) => pick % 80)) {
        lists.access(member);
        expected = [member, ...expected.filter((other) => other !== member)];
      }
      return String(lists.order) === String(expected);
    }),
  );
});

test('a node stops behind its direct dependency, which then moves in turn', (t) => {
  const sources = ['10.0.1.1', '10.0.0.1', '10.0.2.1', '10.0.3.1', '10.0.0.0/24'];
  const [lists] = listsOf(parseRules(sources.map((source) => `ip saddr ${source} drop`).join('\n')), 'mrf');
  t.is(lists.accessAt(0, 4), 3);
  t.deepEqual([...lists.order], [1, 0, 4, 2, 3]);
});

test('the DAG is the transitive reduction', (t) => {
  const [entries] = expandRules(
    parseRules(['0/30', '0/24', '8/30', '0/16'].map((end) => `ip saddr 10.0.0.${end} drop`).join('\n')),
  );
  const { start, edges } = buildDag(entries);
  t.deepEqual(
    range(4).map((entry) => [...edges.subarray(start[entry], start[entry + 1])]),
    [[], [0], [1], [2]],
  );
});

test('a quiet entry overlaps its whole list', (t) => {
  check(
    t,
    fc.property(ruleSets, (ruleSet) =>
      listsOf(ruleSet, 'mrf').every(({ layout: { marks, entries } }) =>
        marks.every((mark, a) => !(mark & QUIET) || marks.every((_, b) => entries.overlap(a, b))),
      ),
    ),
  );
});
