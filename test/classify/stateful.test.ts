import test from 'ava';
import { BASELINES, CLASSIFIERS } from '../../src/classify/names.js';
import { Random } from '../../src/evaluate/random.js';
import { replay, simulate } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { frameOf, withVerdicts } from '../support/packets.js';
import { limit, plainScan, port, randomCase, rule, ruleSetOf, timed } from '../support/stateful.js';

const inKernel = (ruleSet, traffic, options) => replay(ruleSet, traffic, { ...options, engine: 'kernel' });

async function agreesWithScan(t, run, classifier, seeds) {
  for (const seed of seeds) {
    const { ruleSet, packets } = randomCase(seed);
    const { verdicts } = await withVerdicts(run, ruleSet, timed(packets), { classifier, lag: 3 });
    t.deepEqual(verdicts, packets.map(plainScan(ruleSet)), `seed ${seed}`);
    t.true(new Set(verdicts).size > 4);
  }
}

for (const name of CLASSIFIERS.filter((each) => each !== 'auto')) {
  test(`${name}: a rule whose statements do not hold falls through`, (t) => agreesWithScan(t, simulate, name, [1, 2]));
  kernelTest(`${name}: so it does in the kernel`, (t) => agreesWithScan(t, inKernel, name, [3, 4, 5]));
}
test('and with a baseline', (t) => agreesWithScan(t, simulate, BASELINES[0], [6]));

const source = [{ field: 'saddr', family: 'ipv4', prefix: 32 }];
const ipv4 = { families: ['ipv4'] };

for (const [engine, define, run] of [
  ['userspace', test, simulate],
  ['kernel', kernelTest, inKernel],
]) {
  define(`${engine}: spoofed sources push out neither a ban nor a loud source's limit`, async (t) => {
    const [meter, banned] = ['meter', 'banned'].map((name) => ({ name, size: 32 }));
    const over = { kind: 'update', set: meter, key: source, limit: limit(1, 2, true) };
    const ruleSet = ruleSetOf([
      rule('drop', ipv4, [{ kind: 'lookup', set: banned, key: source, negated: false }]),
      rule('drop', { ...ipv4, ...port(1) }, [{ kind: 'add', set: banned, key: source }]),
      rule('drop', ipv4, [over]),
    ]);
    const packets = [{ saddr: 1n, dport: 1 }, { saddr: 2n }, { saddr: 2n }];
    for (let i = 0n; i < 2000n; i++) packets.push({ saddr: 100n + i, dport: Number(i % 2n) });
    packets.push({ saddr: 1n }, { saddr: 2n });
    const frames = packets.map((each) => frameOf({ family: 'ipv4', dport: 0, ...each }));
    const { verdicts, rules } = await withVerdicts(run, ruleSet, pcap(frames));
    t.deepEqual(verdicts.slice(-2), ['1\tdrop', '3\tdrop']);
    t.is(rules[1].packets, 64);
  });

  define(`${engine}: the elements that a file lists do not expire offline`, async (t) => {
    const set = { name: 's', size: 8, elements: [{ values: ['7'], seconds: 1 }] };
    const ruleSet = ruleSetOf([
      rule('drop', ipv4, [{ kind: 'lookup', set, key: source, negated: false }]),
      rule('drop', ipv4, [{ kind: 'unexpired', ...source[0], ranges: [['10', '1f', 1]], negated: false }]),
    ]);
    const packets = [6n, 7n, 15n, 16n, 31n, 32n].map((saddr, i) => ({ family: 'ipv4', saddr, time: 100 * i }));
    const { verdicts } = await withVerdicts(run, ruleSet, timed(packets));
    t.is(verdicts.map((line) => line[0]).join(''), '010220');
  });
}

kernelTest('simulate and replay give up the same elements of a full set', async (t) => {
  const random = new Random(9);
  const meter = { kind: 'add', set: { name: 'm', size: 32 }, key: source, timeout: 2, limit: limit(2, 1) };
  const ruleSet = ruleSetOf([rule('accept', ipv4, [meter])], 'drop');
  const packets = Array.from({ length: 3000 }, (_, i) => ({
    ...{ family: 'ipv4', saddr: BigInt(random.below(200)), time: i / 500 },
  }));
  const [kernel, userspace] = await Promise.all(
    [inKernel, simulate].map((run) => withVerdicts(run, ruleSet, timed(packets))),
  );
  t.deepEqual(kernel.verdicts, userspace.verdicts);
  t.true(kernel.dropped > 300 && kernel.verdicts.join() !== packets.map(plainScan(ruleSet)).join());
});
