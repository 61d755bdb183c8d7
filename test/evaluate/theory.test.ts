import test from 'ava';
import fc from 'fast-check';
import { dagStatistics } from '../../src/compile/dag.js';
import { expandRules } from '../../src/compile/expand.js';
import { adversary, lowerBound, mrfCost } from '../../src/evaluate/theory/list-access.js';
import { optimalCost } from '../../src/evaluate/theory/optimum.js';
import { parseRules } from '../../src/index.js';

const dags = (most: number) =>
  fc
    .array(fc.tuple(fc.nat(63), fc.nat(63)), { minLength: 2, maxLength: most })
    .map((nodes) => nodes.map(([a, b], node) => a & b & ((1 << node) - 1)));

/** Random requests, the adversary's, and runs of one node, which lure MRF into moving. */
const instances = dags(6).chain((dag) => {
  const node = fc.nat(dag.length - 1);
  const runs = fc.array(fc.tuple(node, fc.integer({ min: 1, max: 4 })), { minLength: 1, maxLength: 15 });
  const requests = fc.oneof(
    fc.array(node, { minLength: 1, maxLength: 40, size: 'max' }),
    fc.integer({ min: 1, max: 60 }).map((length) => adversary(dag, length)),
    runs.map((all) => all.flatMap(([each, times]) => Array(times).fill(each))),
  );
  return fc.tuple(fc.constant(dag), requests);
});

test('MRF costs at least the optimum, and at most four times it', (t) => {
  const property = fc.property(instances, ([dag, requests]) => {
    const [cost, optimum] = [mrfCost, optimalCost].map((each) => each(dag, requests, 1));
    return optimum <= cost && cost <= 4 * optimum;
  });
  t.notThrows(() => fc.assert(property, { seed: 4, numRuns: 300 }));
});

test('with α, MRF costs at most max(4, 1+α) times the optimum', (t) => {
  const property = fc.property(instances, fc.constantFrom(1.5, 2, 3, 5, 10, 100), ([dag, requests], alpha) => {
    return mrfCost(dag, requests, alpha) <= Math.max(4, 1 + alpha) * optimalCost(dag, requests, alpha);
  });
  t.notThrows(() => fc.assert(property, { seed: 5, numRuns: 300 }));
});

test('the optimum is that of trying every sequence of orders', (t) => {
  const permutations = (nodes) =>
    nodes.length === 0 ? [[]] : nodes.flatMap((n) => permutations(nodes.filter((m) => m !== n)).map((r) => [n, ...r]));
  const pairs = (order) => order.flatMap((front, at) => order.slice(at + 1).map((back) => [front, back]));
  const property = fc.property(dags(4), fc.array(fc.nat(11), { maxLength: 3 }), fc.nat(3), (dag, draws, extra) => {
    const [alpha, requests] = [1 + extra, draws.map((draw) => draw % dag.length)];
    const legal = permutations([...dag.keys()]).filter((order) => pairs(order).every(([a, b]) => !((dag[a] >> b) & 1)));
    const best = (order, [next, ...rest]) => {
      if (next === undefined) return 0;
      const moves = (to) => pairs(order).filter(([a, b]) => to.indexOf(a) > to.indexOf(b)).length;
      return alpha * (order.indexOf(next) + 1) + Math.min(...legal.map((to) => moves(to) + best(to, rest)));
    };
    return optimalCost(dag, requests, alpha) === best([...dag.keys()], requests);
  });
  t.notThrows(() => fc.assert(property, { seed: 6, numRuns: 100 }));
});

test('the adversary forces the lower bound', (t) => {
  const free = [0, 0, 0, 0, 0];
  const requests = adversary(free, 200);
  t.is(mrfCost(free, requests, 3), 200 * (3 * 5 + 4));
  for (const alpha of [1, 3, 20]) {
    t.true(mrfCost(free, requests, alpha) / optimalCost(free, requests, alpha) >= lowerBound(5, alpha));
  }
});

test("a DAG's statistics tell direct dependencies from ancestors", (t) => {
  const chain = parseRules('udp dport 1-2 drop\nudp dport 2-3 drop\nudp dport 3-4 drop\nudp dport 9 drop');
  t.deepEqual(dagStatistics(expandRules(chain)), { maxDepth: 2, meanDegree: 2 / 4, meanAncestors: 3 / 4 });
});
