import { readFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { askTheKernel } from '../../scripts/judge/judge.js';
import { framesOf, makeProbes } from '../../scripts/judge/probes.js';
import { convert, parseRules, simulate } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { projectFile } from '../support/command.js';
import { asIptables, asNft, firewalls } from '../support/firewalls.js';
import { kernelTest } from '../support/kernel.js';

const fixture = (name) => readFileSync(projectFile(`test/fixtures/${name}`), 'utf8');
const read = (text, prefilter = false) => parseRules(text, { interface: 'eth0', prefilter });

async function judge(t, text, loader, ruleSet) {
  const ruling = await askTheKernel({ text, loader, ruleSet, device: 'eth0', probes: 3000 });
  t.is(typeof ruling, 'object', String(ruling));
  t.true(ruling.compared > 500);
  t.deepEqual(ruling.wronglyDropped.slice(0, 3), []);
  if (!ruleSet.approximate) t.deepEqual(ruling.passed.slice(0, 3), []);
  return ruling;
}

for (const [name, loader] of [
  ['stateless.rules', 'iptables-legacy-restore'],
  ['stateless6.rules', 'ip6tables-legacy-restore'],
  ['stateless.nft', 'nft'],
  ['fields.rules', 'iptables-legacy-restore'],
  ['fields.nft', 'nft'],
]) {
  kernelTest(`${name}: the kernel agrees on every probe, and on what convert prints`, async (t) => {
    const ruleSet = read(fixture(name));
    const { compared, weDrop } = await judge(t, fixture(name), loader, ruleSet);
    t.true(weDrop > 100 && weDrop < compared - 100);
    await judge(t, convert(ruleSet), 'nft', ruleSet);
  });
}

for (const [name, loader] of [
  ['stateful.rules', 'iptables-legacy-restore'],
  ['stateful.nft', 'nft'],
  ['stateless.rules', 'iptables-legacy-restore'],
  ['fields.nft', 'nft'],
]) {
  kernelTest(`${name}: the prefilter drops much, and nothing that the kernel accepts`, async (t) => {
    const { weDrop, theyDrop } = await judge(t, fixture(name), loader, read(fixture(name), true));
    t.true(weDrop > theyDrop / 3, `${weDrop} of ${theyDrop}`);
  });
}

kernelTest('the kernel agrees on random jumps, gotos and returns, with and without extra fields', async (t) => {
  const drawn = [false, true].flatMap((fields) => fc.sample(firewalls(false, fields), { seed: 17, numRuns: 4 }));
  for (const [index, stages] of drawn.entries()) {
    const [text, loader] = index % 2 ? [asNft(stages), 'nft'] : [asIptables(stages), 'iptables-legacy-restore'];
    await judge(t, text, loader, read(text));
  }
});

test('the probes hit every rule on an extra field', async (t) => {
  for (const name of ['fields.nft', 'fields.rules']) {
    const ruleSet = read(fixture(name));
    const frames = makeProbes(ruleSet, fixture(name), 3000, 1).flatMap((probe, number) =>
      framesOf(probe, number, false),
    );
    const { rules } = await simulate(ruleSet, pcap(frames));
    t.deepEqual(
      rules.filter(({ packets }) => packets < 5),
      [],
    );
  }
});

kernelTest('the judge notices a wrong reading', async (t) => {
  const text = fixture('stateless.rules');
  const ruleSet = read(text.replace('-g guests', '-j guests').replace('80,443', '443'));
  const ruling = await askTheKernel({ text, loader: 'iptables-legacy-restore', ruleSet, device: 'eth0', probes: 3000 });
  t.true(ruling.wronglyDropped.length > 0 && ruling.passed.length > 0);
});
