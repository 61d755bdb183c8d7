import test from 'ava';
import { BASELINES, CLASSIFIERS } from '../../src/classify/names.js';
import { Random } from '../../src/evaluate/random.js';
import { compare, replay, simulate } from '../../src/index.js';
import { NAMED_FIELDS } from '../../src/packet/fields.js';
import { pcap } from '../support/captures.js';
import { asRuleSet, fieldCase, manyFields, randomRawField } from '../support/field-cases.js';
import { anatomyOf, LOCATORS, scanFrame } from '../support/field-scan.js';
import { kernelTest } from '../support/kernel.js';
import { frameOf, withVerdicts } from '../support/packets.js';

/** `MRF_SEEDS=50` makes a longer search. */
const seeds = (count: number) => Array.from({ length: count * Number(process.env.MRF_SEEDS ?? 1) }, (_, seed) => seed);

const ENGINES = [
  ['userspace', test, (ruleSet, frames, options) => withVerdicts(simulate, ruleSet, pcap(frames), options)],
  [
    'kernel',
    kernelTest,
    (ruleSet, frames, options) => withVerdicts(replay, ruleSet, pcap(frames), { ...options, engine: 'kernel' }),
  ],
];

/** Returns the verdicts. */
async function agrees(t, run, { rules, ruleSet, frames }, classifier, label) {
  const { verdicts } = await run(ruleSet, frames, { classifier, lag: 7 });
  const expected = frames.map((frame) => scanFrame(rules, frame));
  const wrong = expected.findIndex((verdict, index) => verdicts[index] !== verdict);
  t.is(
    wrong,
    -1,
    `${label}: ${verdicts[wrong]}, not ${expected[wrong]}, for ${frames[wrong]?.toString('hex', 0, 200)}`,
  );
  return verdicts;
}

const rulesHit = (verdicts) => new Set(verdicts.filter((verdict) => !verdict.startsWith('0'))).size;

test('the scan in test/support/field-scan.ts knows every field of the table', (t) => {
  t.deepEqual(
    NAMED_FIELDS.filter((field) => !LOCATORS[field]),
    [],
  );
});

for (const [engine, define, run] of ENGINES) {
  define(`${engine}: each field alone gives the rule of a scan over the frame's bytes`, async (t) => {
    for (const [index, field] of NAMED_FIELDS.entries()) {
      for (const seed of seeds(1)) {
        const drawn = fieldCase(100 * seed + index, [field]);
        t.true(rulesHit(await agrees(t, run, drawn, 'mrf-indexed', `${field}, seed ${seed}`)) > 0, field);
      }
    }
  });

  define(`${engine}: so do raw bits, at any offset and of any width`, async (t) => {
    let hit = 0;
    for (const seed of seeds(12)) {
      const random = new Random(seed);
      const fields = Array.from({ length: 1 + (seed % 4) }, () => randomRawField(random));
      hit += rulesHit(await agrees(t, run, fieldCase(seed, fields), 'mrf-indexed', `${fields}, seed ${seed}`));
    }
    t.true(hit > 50, `${hit}`);
  });

  define(`${engine}: so do many fields at once, in every classifier`, async (t) => {
    const names = [...CLASSIFIERS, ...(engine === 'userspace' ? BASELINES : [])];
    for (const seed of seeds(names.length)) {
      const [classifier, drawn] = [names[seed % names.length], fieldCase(seed, manyFields(seed), { rules: 80 })];
      t.true(rulesHit(await agrees(t, run, drawn, classifier, `${classifier}, seed ${seed}`)) > 0);
    }
  });

  define(`${engine}: a packet is skipped exactly when its rule depends on a field that was cut off`, async (t) => {
    const seen = { skipped: 0, judged: 0 };
    for (const seed of seeds(4)) {
      // The captured part of a field of over 32 bits may settle it, which the scan does not see.
      const exact = seed % 2 === 0;
      const random = new Random(seed);
      const { rules, ruleSet, frames } = fieldCase(seed, manyFields(seed, exact ? 32 : 128), { rules: 60 });
      const whole = frames.filter(anatomyOf);
      const cuts = whole.map((frame) => Math.min(frame.length, anatomyOf(frame).headersEnd + random.between(-1, 12)));
      const snapped = whole.map((frame, index) => ({ data: frame.subarray(0, cuts[index]), length: frame.length }));
      const { verdicts } = await run(ruleSet, snapped, {});
      const wrong = whole.findIndex((frame, index) => {
        const expected = scanFrame(rules, frame, cuts[index]);
        if (cuts[index] >= anatomyOf(frame).headersEnd && cuts[index] < frame.length) {
          seen[expected.endsWith('skip') ? 'skipped' : 'judged']++;
        }
        return verdicts[index] !== expected && (exact || verdicts[index] !== scanFrame(rules, frame));
      });
      t.is(wrong, -1, `seed ${seed}: ${verdicts[wrong]} for ${snapped[wrong]?.data.toString('hex')}`);
    }
    t.true(seen.skipped > 20 && seen.judged > 20, JSON.stringify(seen));
  });
}

test('compare runs every classifier on rules with extra fields', async (t) => {
  const { rules, ruleSet, frames } = fieldCase(1, manyFields(1));
  const reports = await compare(ruleSet, pcap(frames));
  t.true(reports.length > BASELINES.length);
  t.is(reports[0].dropped, frames.filter((frame) => scanFrame(rules, frame).endsWith('drop')).length);
});

kernelTest('the flow cache answers a burst, and tells apart packets of one flow', async (t) => {
  const [, , inKernel] = ENGINES[1];
  for (const family of ['ipv4', 'ipv6']) {
    const base = frameOf({ family, dport: 53, payload: 40 });
    const [ttlAt, payloadAt] = family === 'ipv4' ? [22, 42] : [21, 62];
    const changed = (at: number) => Buffer.from(base).fill(9, at, at + 1);
    const bursts = [base, changed(ttlAt), base, base.subarray(0, -1), base, changed(payloadAt), base];
    const frames = bursts.flatMap((frame) => Array(200).fill(frame));
    const rule = (field, value) => ({ conditions: [[field, [[value, value]]]], verdict: 'drop' });
    const packed = [rule('ttl', 9n), rule('length', BigInt(base.length - 15))];
    const filler = Array.from({ length: 30 }, (_, index) => rule('ttl', BigInt(100 + index)));
    for (const rules of [
      [...filler, ...packed],
      [...filler, ...packed, rule('@ih,0,8', 9n)],
    ]) {
      const ruleSet = asRuleSet(rules);
      const verdicts = await agrees(t, inKernel, { rules, ruleSet, frames }, 'mrf-indexed', family);
      t.is(rulesHit(verdicts), rules.length - filler.length);
    }
    const { checksPerPacket } = await inKernel(asRuleSet([...filler, ...packed]), frames, {
      classifier: 'mrf-indexed',
    });
    t.true(checksPerPacket < 1.5, `${checksPerPacket}`);
  }
});

kernelTest('packets of one flow that share a slot of the flow cache are told apart by a field', async (t) => {
  const [, , inKernel] = ENGINES[1];
  for (const family of ['ipv4', 'ipv6']) {
    const base = frameOf({ family, dport: 53 });
    const rules = [
      { conditions: [['udpLength', [[0n, 9000n]]]], verdict: 'drop' },
      ...Array.from({ length: 20 }, (_, port) => ({
        conditions: [['dport', [[BigInt(port), 99n]]]],
        verdict: 'accept',
      })),
    ];
    // Each value comes three times, which keeps the flow cache worth its cost.
    const frames = Array.from({ length: 3000 }, (_, index) => {
      const frame = Buffer.from(base);
      frame.writeUInt16BE((index * 7919) % 18_000, base.length - 16);
      return [frame, frame, frame];
    }).flat();
    const verdicts = await agrees(t, inKernel, { rules, ruleSet: asRuleSet(rules), frames }, 'mrf-indexed', family);
    t.is(rulesHit(verdicts), 2);
  }
});
