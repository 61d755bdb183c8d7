import test from 'ava';
import fc from 'fast-check';
import { ListClassifier } from '../../src/classify/classifier.js';
import { Lookup } from '../../src/classify/lookup.js';
import { planRules } from '../../src/classify/plan.js';
import { TierLearner } from '../../src/classify/tier/learner.js';
import { UNKNOWN } from '../../src/classify/tier/tier.js';
import { tieringOf } from '../../src/classify/tier/whole.js';
import { expandRules } from '../../src/compile/expand.js';
import { Random } from '../../src/evaluate/random.js';
import { generateBursts } from '../../src/evaluate/shapes.js';
import { loadRules, parseRules, replay, simulate } from '../../src/index.js';
import { FAMILY } from '../../src/packet/key.js';
import { keyOfPacket } from '../../src/packet/key-of-packet.js';
import { packets, ruleSets } from '../support/arbitraries.js';
import { pcap } from '../support/captures.js';
import { projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { withVerdicts } from '../support/packets.js';
import { hotCase, overlappingRules } from '../support/tier.js';

test('a small firewall fits in the tier whole, ranges and negations included', (t) => {
  const plan = planRules(
    parseRules('ip saddr != 192.168.0.0/16 tcp dport { 22, 80 } drop\nip daddr 10.0.0.3-10.2.0.9 accept'),
  );
  t.true(tieringOf(plan, 0).whole);
  const classifier = new ListClassifier(plan);
  const rule = (saddr, daddr) =>
    classifier.classify(keyOfPacket({ family: 'ipv4', saddr, daddr, protocol: 6n, sport: 1n, dport: 80n }));
  t.deepEqual([rule(0xc0a7ffffn, 0n), rule(0xc0a80000n, 0x0a020009n), rule(0xc0a8ffffn, 0x0a02000an)], [1, 2, 0]);
  t.is(classifier.checks, 3);
});

test('a hot tier never answers wrongly, whatever it was chosen from', (t) => {
  const all = fc.sample(ruleSets, { seed: 13, numRuns: 120 });
  const keyOf = ({ protocol, sport, dport, flags, vlans, laterFragment, ...rest }) =>
    keyOfPacket({
      ...{ ...rest, protocol: BigInt(protocol), tcpFlags: flags, laterFragment },
      ...(!laterFragment && { sport: BigInt(sport), dport: BigInt(dport) }),
      ...(vlans?.length && { vlan: BigInt(vlans[0]) }),
    });
  const keys = fc
    .sample(packets, { seed: 13, numRuns: 3000 })
    .filter(({ family }) => family !== 'other')
    .map(keyOf);
  const random = new Random(13);
  let answered = 0;
  for (let first = 0; first < all.length; first += 8) {
    const rules = all.slice(first, first + 8).flatMap((each) => each.rules);
    const narrow = rules.filter(({ matches }) => matches.every(({ saddr, daddr, dport }) => dport || saddr || daddr));
    const { families } = planRules({ ...all[first], families: ['ipv4', 'ipv6'], rules: narrow });
    for (const family of [0, 1]) {
      const own = keys.filter((key) => key[FAMILY] === family);
      const learner = new TierLearner(families[family]);
      for (let i = 0; i < 256; i++) learner.note(own[random.below(first % 16 ? 6 : own.length)]);
      learner.review();
      const lookup = new Lookup(families[family].layout, families[family].order, true);
      const answers = own
        .map((key) => [learner.tier?.find(key) ?? UNKNOWN, lookup.find(key)])
        .filter(([rule]) => rule !== UNKNOWN);
      t.deepEqual(
        answers.filter(([rule, right]) => rule !== right),
        [],
      );
      answered += answers.length;
    }
  }
  t.true(answered > 3000);
});

test('the tier holds traffic whose sources share their first byte with a dependency', async (t) => {
  const ruleSet = await loadRules(projectFile('examples/edge.nft'));
  // The index alone takes 20.
  t.true((await simulate(ruleSet, projectFile('examples/edge.pcap.gz'))).checksPerPacket < 10);
});

test('a shift is noticed in whichever batch it falls', (t) => {
  const ruleSet = overlappingRules('ipv4', 1, 400);
  const flood = (seed, count) =>
    [...generateBursts(expandRules(ruleSet), 'spoofed', count, seed)].map(({ key }) => key);
  for (let batches = 1; batches < 12; batches++) {
    const learner = new TierLearner(planRules(ruleSet).families[0]);
    const next = flood(2, 3 * 256);
    for (const key of [...flood(1, batches * 256), ...next.slice(256)]) {
      learner.note(key);
      if (learner.hasBatch) learner.review();
    }
    t.true(
      next.slice(0, 256).filter((key) => (learner.tier?.find(key) ?? UNKNOWN) !== UNKNOWN).length > 200,
      `${batches}`,
    );
  }
});

test('the tier follows a flood to another victim, and stands aside for traffic that it cannot hold', (t) => {
  const ruleSet = overlappingRules('ipv4', 1, 1500);
  const learner = new TierLearner(planRules(ruleSet).families[0]);
  const share = (shape, seed, count) => {
    const keys = [...generateBursts(expandRules(ruleSet), shape, count + 500, seed)].map(({ key }) => key);
    for (const key of keys.slice(500)) {
      learner.note(key);
      if (learner.hasBatch) learner.review();
    }
    return keys.slice(0, 500).filter((key) => (learner.tier?.find(key) ?? UNKNOWN) !== UNKNOWN).length / 500;
  };
  t.true(share('spoofed', 1, 1024) > 0.9);
  t.true(share('spoofed', 2, 1024) > 0.9);
  t.true(share('hot-rules', 3, 2048) > 0.5);
  share('unique', 4, 2048);
  t.is(learner.tier, undefined);
  t.true(share('hot-rules', 5, 3072) > 0.5);
});

for (const [engine, define, run] of [
  ['userspace', test, simulate],
  ['kernel', kernelTest, replay],
]) {
  for (const [family, variant] of [
    ['ipv4', 'plain'],
    ['ipv4', 'tagged'],
    ['ipv4', 'with a TTL'],
    ['ipv4', 'behind a rule on the TTL'],
    ['ipv6', 'plain'],
  ]) {
    define(`${engine}, ${family}, ${variant}: a hot tier saves checks, and gives the rule of a scan`, async (t) => {
      const { ruleSet, frames, expected, withoutTier } = hotCase(family, variant);
      const capture = pcap(frames);
      const report = await withVerdicts(run, ruleSet, capture, { engine, lag: 64 });
      t.is(
        report.verdicts.findIndex((verdict, index) => verdict !== expected[index]),
        -1,
      );
      t.true(report.checksPerPacket < 0.9 * withoutTier, `${report.checksPerPacket} against ${withoutTier}`);
    });
  }
}
