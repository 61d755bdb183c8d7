import test from 'ava';
import fc from 'fast-check';
import { BASELINES, CLASSIFIERS } from '../../src/classify/names.js';
import { parseRules, replay, simulate } from '../../src/index.js';
import { packets, ruleSets, traffic } from '../support/arbitraries.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';

const NAMES = CLASSIFIERS.filter((name) => name !== 'auto');
const inKernel = (ruleSet, frames, options = {}) =>
  withVerdicts(replay, ruleSet, pcap(frames), { ...options, engine: 'kernel' });
const inUserspace = (ruleSet, frames, options = {}) => withVerdicts(simulate, ruleSet, pcap(frames), options);
const counts = ({ verdicts, accepted, dropped, malformed, skipped, policy, rules }) => ({
  verdicts,
  accepted,
  dropped,
  malformed,
  skipped,
  policy,
  rules,
});

function agreesWithScan(t, run, classifier, numRuns) {
  const property = fc.asyncProperty(ruleSets, traffic, fc.constantFrom(0, 1, 7), async (ruleSet, sent, lag) => {
    const { verdicts } = await run(ruleSet, sent.map(frameOf), { classifier, lag });
    return sent.every((packet, index) => verdicts[index] === firstMatch(ruleSet, packet));
  });
  return t.notThrowsAsync(fc.assert(property, { seed: 1985, numRuns }));
}

for (const name of NAMES) {
  test(`${name}: every order reached gives the rule of a first-match scan`, (t) =>
    agreesWithScan(t, inUserspace, name, 80));
  kernelTest(`${name}: so does the kernel`, (t) => agreesWithScan(t, inKernel, name, 40));
}

for (const name of BASELINES) {
  test(`${name} gives the rule of a first-match scan`, (t) => agreesWithScan(t, inUserspace, name, 40));
}

const edits = fc.array(
  fc.tuple(
    fc.integer({ min: 12, max: 75 }),
    fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 6, 20, 22, 43, 44, 60, 0x45, 0x81)),
  ),
  { maxLength: 3 },
);
const damaged = fc.tuple(packets, edits, fc.option(fc.nat(130), { freq: 2 })).map(([packet, changes, length]) => {
  const frame = frameOf(packet);
  for (const [offset, value] of changes) frame[offset] = value;
  return frame.subarray(0, length ?? frame.length);
});

kernelTest('kernel and userspace agree on damaged frames', async (t) => {
  let malformed = 0;
  const property = fc.asyncProperty(
    ruleSets,
    fc.array(damaged, { minLength: 400, maxLength: 400 }),
    async (ruleSet, frames) => {
      const expected = await inUserspace(ruleSet, frames);
      malformed += expected.malformed;
      return JSON.stringify(counts(await inKernel(ruleSet, frames))) === JSON.stringify(counts(expected));
    },
  );
  await t.notThrowsAsync(fc.assert(property, { seed: 791, numRuns: 40 }));
  t.true(malformed > 1000);
});

kernelTest('replay does the work that simulate models', async (t) => {
  const property = fc.asyncProperty(ruleSets, traffic, async (ruleSet, sent) => {
    const [kernel, model] = await Promise.all(
      [inKernel, inUserspace].map((run) => run(ruleSet, sent.map(frameOf), { classifier: 'mrf-fast', lag: 16 })),
    );
    return kernel.checksPerPacket === model.checksPerPacket && kernel.swapsPerPacket === model.swapsPerPacket;
  });
  await t.notThrowsAsync(fc.assert(property, { seed: 4, numRuns: 20 }));
});

for (const [engine, define, run] of [
  ['userspace', test, inUserspace],
  ['kernel', kernelTest, inKernel],
]) {
  define(`${engine}: malformed, snapped and giant frames`, async (t) => {
    const tcp = { family: 'ipv4', protocol: 6, dport: 80 } as const;
    const tcp6 = { ...tcp, family: 'ipv6' } as const;
    const giant = Buffer.concat([frameOf(tcp), Buffer.alloc(200_000)]);
    const cases = [
      [frameOf({ ...tcp, vlans: [1, 2, 3, 4] }), '1\taccept'],
      [frameOf({ ...tcp, vlans: [1, 2, 3, 4, 5] }), '0\tdrop'],
      [frameOf({ ...tcp6, extras: 8 }), '1\taccept'],
      [frameOf({ ...tcp6, extras: 9 }), '0\tdrop'],
      [frameOf(tcp).subarray(0, 53), '0\tdrop'],
      [frameOf(tcp).fill(39, 17, 18), '0\tdrop'],
      [frameOf(tcp).fill(0, 16, 18), '1\taccept'],
      [frameOf(tcp).subarray(0, 13), '0\tdrop'],
      [{ data: frameOf(tcp).subarray(0, 36), length: 54 }, '0\tskip'],
      [{ data: frameOf(tcp), length: 1500 }, '1\taccept'],
      [giant, '1\taccept'],
    ];
    const report = await run(
      parseRules('tcp dport 80 accept'),
      cases.map(([frame]) => frame),
    );
    t.deepEqual(
      report.verdicts,
      cases.map(([, verdict]) => verdict),
    );
    t.like(report, { packets: 11, accepted: 5, dropped: 5, malformed: 5, skipped: 1, policy: { packets: 5 } });
    t.is(report.rules[0].bytes, 70 + 138 + 54 + 1500 + giant.length);
  });

  define(`${engine}: a list is walked to its end, across every block`, async (t) => {
    const count = 20_000;
    const source = (index: number) => BigInt(0x0a000000 + 2 * index);
    const rules = Array.from({ length: count }, (_, i) => `ip saddr 10.0.${(2 * i) >> 8}.${(2 * i) & 255} drop`);
    const positions = [1, 2, 63, 64, 65, 128, 129, 8191, 8192, 8193, 16_384, 16_385, count, count + 1];
    const frames = positions.map((position) => frameOf({ family: 'ipv4', saddr: source(position - 1) }));
    const report = await run(parseRules(rules.join('\n')), frames, { classifier: 'static' });
    t.deepEqual(
      report.verdicts,
      positions.map((position) => (position > count ? '0\taccept' : `${position}\tdrop`)),
    );
    t.is(report.checksPerPacket, (positions.reduce((sum, position) => sum + position) - 1) / positions.length);
  });
}
