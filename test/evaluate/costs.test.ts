import test from 'ava';
import { ListClassifier } from '../../src/classify/classifier.js';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { serve } from '../../src/evaluate/experiments/costs.js';
import { BUILT_IN } from '../../src/evaluate/generate/built-in.js';
import { PAPER_RECIPE } from '../../src/evaluate/generate/defaults.js';
import { drawRules } from '../../src/evaluate/generate/rules.js';
import { generateBursts } from '../../src/evaluate/shapes.js';
import { parseRules } from '../../src/index.js';

const ruleSet = parseRules(drawRules(BUILT_IN.fw, { ...PAPER_RECIPE, count: 200, seed: 1 }).join('\n'));
const bursts = (shape, count) => [...generateBursts(expandRules(ruleSet), shape, count, 1)];

test('cutting a settled burst short gives the figures of serving every packet', (t) => {
  const trace = bursts({ a: 10, b: 30 }, 20_000);
  for (const name of ['static', 'mrf', 'mrf-indexed']) {
    const [quick, whole] = [true, false].map((settles) =>
      serve(new ListClassifier(planRules(ruleSet, name)), trace, settles),
    );
    t.deepEqual(quick, whole);
  }
});

test("bursts have Pareto's lengths, and add up to the count", (t) => {
  const lengths = bursts({ a: 2, b: 10 }, 200_000).map(({ length }) => length);
  t.is(
    lengths.reduce((sum, length) => sum + length),
    200_000,
  );
  t.true(Math.abs(lengths.filter((length) => length > 20).length / lengths.length - 0.25) < 0.02);
  t.is(bursts({ a: 1, b: 0 }, 50).length, 50);
});
