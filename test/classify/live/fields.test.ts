import { editPlan } from '../../../src/classify/live/edit.js';
import { planRules } from '../../../src/classify/plan.js';
import { Random } from '../../../src/evaluate/random.js';
import { Filter } from '../../../src/kernel/filter.js';
import { TestRun } from '../../../src/kernel/test-run.js';
import { REPLAY_ACTION_BITS } from '../../../src/table/abi.js';
import { asRuleSet, fieldCase, manyFields } from '../../support/field-cases.js';
import { anatomyOf, scanFrame } from '../../support/field-scan.js';
import { kernelTest } from '../../support/kernel.js';

async function classifyInKernel(plan, frames) {
  const filter = await Filter.load([plan], { replay: true });
  const run = new TestRun(filter.programFd, 16_384);
  const counters = frames.map((frame) => {
    run.packet.set(frame);
    return run.once(frame.length) >>> REPLAY_ACTION_BITS;
  });
  filter.close();
  return counters.map((counter) => (counter > plan.ruleSet.rules.length ? 0 : counter));
}

for (const [seed, name] of ['mrf-fast', 'mrf-indexed'].entries()) {
  kernelTest(`${name}: edits that add the first field, and further ones, keep the first match`, async (t) => {
    const random = new Random(seed);
    const drawn = fieldCase(seed, manyFields(seed), { rules: 30 });
    const frames = drawn.frames.filter(anatomyOf);
    const rules = fieldCase(seed, ['dport'], { rules: 10 }).rules;
    let plan = planRules(asRuleSet(rules), name);
    let inPlace = 0;
    // The second time round, the plan has the columns already.
    for (const [step, rule] of [...drawn.rules, ...drawn.rules].entries()) {
      const at = random.between(1, rules.length + 1);
      rules.splice(at - 1, 0, rule);
      plan = editPlan(plan, { at, rule: asRuleSet([rule]).rules[0] }, name);
      inPlace += Number(plan.drift > 0);
      if (step % 3 === 2) {
        const gone = random.between(1, rules.length);
        rules.splice(gone - 1, 1);
        plan = editPlan(plan, { at: gone }, name);
      }
      if (step > 1 && step % 15 !== 14) continue;
      const expected = frames.map((frame) => Number.parseInt(scanFrame(rules, frame), 10));
      t.deepEqual(await classifyInKernel(plan, frames), expected, `step ${step}`);
    }
    t.true(inPlace > 10 && inPlace < 55, `${inPlace}`);
  });
}
