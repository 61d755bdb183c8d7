import test from 'ava';
import { BatchReorder } from '../../src/classify/baselines/batch-reorder.js';
import { FrequencyCount, Transpose } from '../../src/classify/baselines/heuristics.js';
import { TreeBuilder } from '../../src/classify/baselines/tree-builder.js';
import { BASELINES, TREES } from '../../src/classify/names.js';
import { expandRules } from '../../src/compile/expand.js';
import { BUILT_IN } from '../../src/evaluate/generate/built-in.js';
import { PAPER_RECIPE } from '../../src/evaluate/generate/defaults.js';
import { drawRules } from '../../src/evaluate/generate/rules.js';
import { generateBursts } from '../../src/evaluate/shapes.js';
import { compare, parseRules, replay } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { edgePackets, HARD_SHAPES, hardRules } from '../support/hard-rules.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';

const drawn = (profile, count) => parseRules(drawRules(profile, { ...PAPER_RECIPE, count, seed: 3 }).join('\n'));

async function agree(t, ruleSet, count) {
  const sent = edgePackets(ruleSet, count, 5);
  const result = await withVerdicts(compare, ruleSet, pcap(sent.map(frameOf)), { classifiers: BASELINES });
  t.is(result.verdicts.join(), sent.map((packet) => firstMatch(ruleSet, packet)).join());
  return result;
}

for (const shape of Object.keys(HARD_SHAPES)) {
  test(`the baselines find the first match among ${shape}`, async (t) => {
    await agree(t, hardRules(shape, 'ipv4', 60, 1), 1500);
    await agree(t, hardRules(shape, 'ipv6', 40, 2), 500);
  });
}

for (const profile of Object.values(BUILT_IN)) {
  test(`on ${profile.name} rules, each tree is right, and visits far fewer nodes than a list`, async (t) => {
    const reports = await agree(t, drawn(profile, 500), 2500);
    for (const index of TREES.keys()) t.true(reports[index].checksPerPacket < 70, TREES[index]);
  });
}

function after(List, rules: string, ports: number[]) {
  const list = new List(expandRules(parseRules(rules))[0]);
  for (const port of ports) list.find(Uint32Array.of(0, 0, port, 0, 17, 3, 0));
  return { order: [...list.order].map((entry) => entry + 1), swaps: list.swaps };
}

// Rule 4 overlaps rule 2.
const APART = 'udp dport 1 drop\nudp dport 2 drop\nudp dport 9 drop\nudp dport 2-4 drop';

test('transpose moves a hit one place, unless it depends on its neighbour', (t) => {
  t.deepEqual(after(Transpose, APART, [4]), { order: [1, 2, 4, 3], swaps: 1 });
  t.deepEqual(after(Transpose, APART, [4, 4, 4]), { order: [1, 2, 4, 3], swaps: 1 });
});

test('frequency-count goes on until no exchange is left', (t) => {
  // Rule 4 waits behind rule 2, and follows once that has moved.
  t.deepEqual(after(FrequencyCount, APART, [4, 4, 2]), { order: [2, 4, 1, 3], swaps: 3 });
});

test('batch-reorder puts the heaviest first, behind its dependencies', (t) => {
  const hits = [...Array(600).fill(4), ...Array(400).fill(9)];
  t.deepEqual(after(BatchReorder, APART, hits.slice(1)).order, [1, 2, 3, 4]);
  t.deepEqual(after(BatchReorder, APART, hits), { order: [2, 4, 3, 1], swaps: 4 });
});

test('the heuristics keep every pair that overlaps in file order', (t) => {
  const tables = expandRules(drawn(BUILT_IN.fw, 150));
  const [entries] = tables;
  for (const List of [Transpose, FrequencyCount, BatchReorder]) {
    const list = new List(entries);
    for (const { key } of generateBursts(tables, 'zipf', 5000, 1)) list.find(key);
    const order = [...list.order];
    t.true(list.swaps > 100);
    t.false(order.some((entry, at) => order.slice(at).some((later) => later < entry && entries.overlap(entry, later))));
  }
});

test('a tree stops at its budget, and says so', (t) => {
  const builder = new TreeBuilder(expandRules(parseRules(APART))[0], 'hicuts');
  t.throws(() => builder.spend(64_000_001, 0), { message: /hicuts explodes.*64 MB/, name: 'InputError' });
});

test('the kernel runs no baseline', async (t) => {
  await t.throwsAsync(replay(parseRules(APART), pcap([]), { classifier: 'hicuts' }), { message: /only simulate/ });
});
