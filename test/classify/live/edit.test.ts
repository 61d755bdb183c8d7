import test from 'ava';
import fc from 'fast-check';
import { ListClassifier } from '../../../src/classify/classifier.js';
import { editPlan } from '../../../src/classify/live/edit.js';
import { carryOrder, describeOrder } from '../../../src/classify/live/order.js';
import { planRules } from '../../../src/classify/plan.js';
import { Random } from '../../../src/evaluate/random.js';
import { parseRules } from '../../../src/index.js';
import { Filter } from '../../../src/kernel/filter.js';
import { TestRun } from '../../../src/kernel/test-run.js';
import { parseRule } from '../../../src/load/single-rule.js';
import { dissect } from '../../../src/packet/dissect.js';
import { createKey } from '../../../src/packet/key.js';
import { decodeRule, encodeRule } from '../../../src/rules/encode.js';
import { mapRules } from '../../../src/rules/mapping.js';
import { REPLAY_ACTION_BITS } from '../../../src/table/abi.js';
import { ruleSets, traffic } from '../../support/arbitraries.js';
import { edgePackets, HARD_SHAPES, hardRules } from '../../support/hard-rules.js';
import { kernelTest } from '../../support/kernel.js';
import { firstMatch, frameOf } from '../../support/packets.js';

const NAMES = ['auto', 'static', 'mrf', 'mrf-fast', 'mrf-indexed'];
const scan = (ruleSet, packets) => packets.map((packet) => Number.parseInt(firstMatch(ruleSet, packet), 10));

/** Also teaches the plan an order. */
function classify(plan, packets) {
  const classifier = new ListClassifier(plan);
  return packets.map(frameOf).map((data) => {
    const key = createKey();
    dissect({ data, start: 0, captured: data.length, length: data.length }, key);
    return classifier.classify(key);
  });
}

async function classifyInKernel(plan, packets) {
  const filter = await Filter.load([plan], { replay: true });
  const run = new TestRun(filter.programFd, 256);
  const counters = packets.map(frameOf).map((frame) => {
    run.packet.set(frame);
    return run.once(frame.length) >>> REPLAY_ACTION_BITS;
  });
  filter.close();
  return counters.map((counter) => (counter > plan.ruleSet.rules.length ? 0 : counter));
}

function randomEdit(random: Random, { rules }, donors) {
  if (rules.length > 0 && (donors.length === 0 || random.below(3) === 0))
    return { at: random.between(1, rules.length) };
  return { at: random.between(1, rules.length + 1), rule: donors[random.below(donors.length)] };
}

const rulesInOrder = (plan) => [...describeOrder(plan.families.slice(0, 1))].filter((_, i) => i % 2 === 0);

for (const name of NAMES) {
  test(`${name}: edits between accesses keep the first match`, (t) => {
    const donors = ruleSets.filter(({ rules }) => rules.length > 0);
    const property = fc.property(ruleSets, donors, traffic, fc.nat(), (ruleSet, { rules }, packets, seed) => {
      const random = new Random(seed);
      let plan = planRules(ruleSet, name);
      for (let step = 0; step < 8; step++) {
        plan = editPlan(plan, randomEdit(random, plan.ruleSet, rules), name);
        t.deepEqual(classify(plan, packets), scan(plan.ruleSet, packets));
      }
    });
    fc.assert(property, { seed: 12, numRuns: 25 });
  });

  test(`${name}: an order carried to reshuffled rules keeps the first match`, (t) => {
    const property = fc.property(ruleSets, ruleSets, traffic, fc.nat(), (ruleSet, other, packets, seed) => {
      const random = new Random(seed);
      const old = planRules(ruleSet, name);
      classify(old, packets);
      const keyed = [...ruleSet.rules, ...other.rules.slice(0, 4)].map((rule) => [random.fraction(), rule]);
      const next = { ...ruleSet, rules: keyed.sort(([a], [b]) => a - b).map(([, rule]) => rule) };
      const plan = planRules(next, name);
      carryOrder(plan, describeOrder(old.families), mapRules(ruleSet.rules, next.rules));
      t.deepEqual(classify(plan, packets), scan(next, packets));
    });
    fc.assert(property, { seed: 13, numRuns: 25 });
  });

  test(`${name}: the same rules, stored and read again, get exactly the same order`, (t) => {
    const property = fc.property(ruleSets, traffic, (ruleSet, packets) => {
      const old = planRules(ruleSet, name);
      classify(old, packets);
      const rules = JSON.parse(JSON.stringify(ruleSet.rules.map(encodeRule))).map(decodeRule);
      const plan = planRules({ ...ruleSet, rules }, name);
      carryOrder(plan, describeOrder(old.families), mapRules(ruleSet.rules, rules));
      t.deepEqual(describeOrder(plan.families), describeOrder(old.families));
    });
    fc.assert(property, { seed: 14, numRuns: 25 });
  });
}

kernelTest('an index that is edited in place keeps the first match, in both engines', async (t) => {
  const random = new Random(5);
  const shapes = Object.keys(HARD_SHAPES);
  for (const [seed, shape] of shapes.entries()) {
    const family = seed % 2 ? 'ipv4' : 'ipv6';
    const donors = shapes.flatMap((each) => hardRules(each, family, each === shape ? 200 : 10, 99).rules);
    let plan = planRules(hardRules(shape, family, 800, seed), 'mrf-indexed');
    let inPlace = 0;
    for (let round = 0; round < 4; round++) {
      const added = [];
      for (let step = 0; step < 20; step++) {
        const edit = randomEdit(random, plan.ruleSet, donors);
        plan = editPlan(plan, edit, 'mrf-indexed');
        inPlace += Number(plan.drift > 0);
        if (edit.rule) added.push(edit.rule);
      }
      const packets = [plan.ruleSet, { rules: added }].flatMap((from) => edgePackets(from, 100, round));
      const expected = scan(plan.ruleSet, packets);
      t.deepEqual(classify(plan, packets), expected, shape);
      t.deepEqual(await classifyInKernel(plan, packets), expected, shape);
    }
    t.true(inPlace > 60);
  }
});

test('a rule with a legal place moves nothing, and a deletion closes the gap', (t) => {
  const plan = planRules(parseRules([1, 2, 3, 4].map((port) => `udp dport ${port} drop`).join('\n')), 'mrf-fast');
  classify(
    plan,
    [3, 4].map((dport) => ({ family: 'ipv4', dport })),
  );
  t.deepEqual(rulesInOrder(plan), [4, 3, 1, 2]);
  const longer = editPlan(plan, { at: 1, rule: parseRule('udp dport 3 accept', ['ipv4']) }, 'mrf-fast');
  t.deepEqual(rulesInOrder(longer), [5, 1, 4, 2, 3]);
  t.is(longer.families[0].transpositions, 0);
  t.deepEqual(rulesInOrder(editPlan(longer, { at: 4 }, 'mrf-fast')), [4, 1, 2, 3]);
  t.throws(() => editPlan(plan, { at: 5 }, 'mrf'), { message: 'cannot delete rule 5: the number must be from 1 to 4' });
});
