import test from 'ava';
import { buildIndex, MAX_STEPS } from '../../src/classify/index/build.js';
import { COST_MODELS } from '../../src/classify/index/choose.js';
import { NO_NODE } from '../../src/classify/layout.js';
import { Lookup } from '../../src/classify/lookup.js';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { parseRules, replay, simulate } from '../../src/index.js';
import { formatAddress } from '../../src/packet/address.js';
import { KEY_LENGTH, VLAN } from '../../src/packet/key.js';
import { pcap } from '../support/captures.js';
import { edgePackets, HARD_SHAPES, hardRules } from '../support/hard-rules.js';
import { kernelTest } from '../support/kernel.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';

const ENGINES = [
  ['userspace', test, simulate, {}],
  ['kernel', kernelTest, replay, { engine: 'kernel', lag: 8 }],
];

/** The most nodes on any path through the index, whether or not a packet can take it. */
function longestPath({ nodes, root }) {
  const lengths = new Map([[NO_NODE, 0]]);
  const from = (node: number) => {
    if (!lengths.has(node)) {
      const inner = [...nodes[node].targets].filter((target) => target < 0).map((target) => ~target);
      lengths.set(node, 1 + Math.max(...[nodes[node].rest, ...inner].map(from)));
    }
    return lengths.get(node);
  };
  return from(root);
}

for (const shape of Object.keys(HARD_SHAPES)) {
  for (const [engine, define, run, options] of ENGINES) {
    define(`${engine}: ${shape} give the first match`, async (t) => {
      for (const [seed, [family, count]] of [
        ['ipv4', 40],
        ['ipv4', 3000],
        ['ipv6', 700],
      ].entries()) {
        const ruleSet = hardRules(shape, family, count, seed);
        const flows = edgePackets(ruleSet, 400, seed);
        const expected = flows.map((packet) => firstMatch(ruleSet, packet));
        const traffic = pcap([...flows, ...flows].map(frameOf));
        const { verdicts } = await withVerdicts(run, ruleSet, traffic, { ...options, classifier: 'mrf-indexed' });
        t.deepEqual(verdicts, [...expected, ...expected]);
      }
    });
  }

  test(`${shape}: under every model the index is right, shallow and within its budget`, (t) => {
    const tables = expandRules(hardRules(shape, 'ipv4', 2000, 7));
    const [entries] = tables;
    const keys = generateKeys(tables, 'unique', 300, 7);
    const all = Array.from({ length: entries.count }, (_, entry) => entry);
    const probes = Array.from({ length: 300 }, (_, i) => keys.subarray(i * KEY_LENGTH, (i + 1) * KEY_LENGTH));
    for (const [i, key] of probes.entries()) key[VLAN] = i % 53;
    const scan = (key) => all.find((entry) => entries.matches(entry, key));
    const expected = probes.map(scan).map((entry) => (entry === undefined ? 0 : entries.rule(entry)));
    t.true(expected.filter(Boolean).length > 30);
    for (const model of COST_MODELS) {
      const layout = buildIndex(entries, model);
      const lookup = new Lookup(
        layout,
        layout.entryOf.map((_, member) => member),
        true,
      );
      t.deepEqual(
        probes.map((key) => lookup.find(key)),
        expected,
      );
      t.true(longestPath(layout) < MAX_STEPS);
      t.true(layout.entryOf.length <= 1.75 * entries.count + 256);
    }
  });
}

for (const [engine, define, run, options] of ENGINES) {
  define(`${engine}: a block list of 100,000 addresses takes a few checks`, async (t) => {
    const address = (i: number) => BigInt((Math.imul(i, 0x9e3779b1) << 2) >>> 0);
    const set = Array.from({ length: 100_000 }, (_, i) => formatAddress('ipv4', address(i)));
    const probes = Array.from({ length: 2000 }, (_, i) => address(50 * i) + BigInt(i % 2));
    const traffic = pcap(probes.map((saddr) => frameOf({ family: 'ipv4', saddr })));
    const report = await withVerdicts(run, parseRules(`ip saddr { ${set} } drop`), traffic, options);
    t.deepEqual(
      report.verdicts,
      probes.map((_, i) => (i % 2 ? '0\taccept' : '1\tdrop')),
    );
    t.true(report.checksPerPacket < 3);
  });
}

test('auto is mrf-indexed, whose tier is quicker than even a short list', (t) => {
  t.is(planRules(parseRules('ip saddr { 192.0.2.1, 192.0.2.9 } drop')).classifier, 'mrf-indexed');
  t.is(planRules(parseRules('tcp dport { 1, 3, 5, 7, 9 } drop')).classifier, 'mrf-indexed');
});

test('too large a product is refused at the rule that expands most', (t) => {
  const odd = Array.from({ length: 20_000 }, (_, i) => 2 * i + 1);
  t.throws(() => planRules(parseRules(`udp dport 53 accept\ntcp sport { ${odd} } tcp dport { ${odd} } drop`)), {
    message: /:2:1: the rules expand to 800,000,002 entries.*this one expands most, to 800,000,000/,
  });
});
