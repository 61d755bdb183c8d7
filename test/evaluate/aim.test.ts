import test from 'ava';
import { expandRules } from '../../src/compile/expand.js';
import { bench } from '../../src/evaluate/bench.js';
import { writeCapture } from '../../src/evaluate/generate/trace.js';
import { TRAFFIC_SHAPES } from '../../src/evaluate/shape-names.js';
import { generateBursts } from '../../src/evaluate/shapes.js';
import { KEY_LENGTH } from '../../src/packet/key.js';
import { readFrames } from '../support/captures.js';
import { asRuleSet, fieldCase, manyFields } from '../support/field-cases.js';
import { anatomyOf, scanFrame } from '../support/field-scan.js';
import { kernelTest } from '../support/kernel.js';

const rule = (ranges) => ({
  conditions: Object.entries(ranges).map(([field, [low, high = low]]) => [field, [[low, high]]]),
  verdict: 'drop',
});

async function capture(bursts) {
  const pieces = [];
  writeCapture(bursts, (bytes) => pieces.push(Buffer.from(bytes)));
  return (await readFrames(Buffer.concat(pieces))).frames.map(({ data }) => data);
}

test('a generated packet matches the rule that it was drawn from', async (t) => {
  const rules = [
    { ttl: [1n, 5n], dscp: [46n], ecn: [3n] },
    { length: [1000n, 1200n] },
    { length: [9000n, 9001n], udpLength: [7n] },
    { etherSaddr: [0x0a1b_2c3d_4e5fn] },
    { '@ih,3,70': [1n << 69n] },
    { '@ih,2000,8': [7n], length: [0n, 400n] },
    { '@th,67,9': [300n, 310n] },
  ].map(rule);
  for (const shape of ['unique', { a: 1, b: 0 }]) {
    const bursts = [...generateBursts(expandRules(asRuleSet(rules)), shape, 500, 1)];
    const frames = await capture(bursts);
    t.is(new Set(bursts.map((burst) => burst.rule)).size, rules.length);
    t.is(
      frames.findIndex((frame, index) => scanFrame([rules[bursts[index].rule - 1]], frame) !== '1\tdrop'),
      -1,
    );
  }
});

test('whatever the rules, a generated key has their columns, and matches as its frame does', async (t) => {
  for (const [seed, shape] of TRAFFIC_SHAPES.entries()) {
    const { rules, ruleSet } = fieldCase(seed, manyFields(seed), { rules: 60 });
    const tables = expandRules(ruleSet);
    const bursts = [...generateBursts(tables, shape, 400, seed)].map((burst) => ({ ...burst, length: 1 }));
    const frames = await capture(bursts);
    t.true(frames.every(anatomyOf) && bursts.every(({ key }) => key.length === KEY_LENGTH + tables[0].columns.length));
    const byKey = bursts.map(({ key }) => {
      const entries = tables[key[KEY_LENGTH - 1]];
      for (let entry = 0; entry < entries.count; entry++) if (entries.matches(entry, key)) return entries.rule(entry);
      return 0;
    });
    t.deepEqual(
      byKey,
      frames.map((frame) => Number.parseInt(scanFrame(rules, frame), 10)),
    );
  }
});

kernelTest("bench sends packets that hit the rules' TTL, length and payload", async (t) => {
  const rules = [{ ttl: [3n] }, { length: [1400n] }, { '@ih,0,32': [0xffff_ffffn] }].map(rule);
  const [{ checksPerPacket, nanoseconds }] = await bench(asRuleSet(rules), ['static'], ['unique']);
  // A third of the packets stop at each of the three rules. A miss costs three checks.
  t.true(Math.abs(checksPerPacket - 2) < 0.05 && nanoseconds > 0, `${checksPerPacket}`);
});
