import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { askTheKernel } from '../../scripts/judge/judge.js';
import { convert, parseRules } from '../../src/index.js';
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
]) {
  kernelTest(`${name}: the prefilter drops much, and nothing that the kernel accepts`, async (t) => {
    const { weDrop, theyDrop } = await judge(t, fixture(name), loader, read(fixture(name), true));
    t.true(weDrop > theyDrop / 3, `${weDrop} of ${theyDrop}`);
  });
}

kernelTest('the kernel agrees on random jumps, gotos and returns', async (t) => {
  for (const [index, stages] of fc.sample(firewalls(false), { seed: 17, numRuns: 4 }).entries()) {
    const [text, loader] = index % 2 ? [asNft(stages), 'nft'] : [asIptables(stages), 'iptables-legacy-restore'];
    await judge(t, text, loader, read(text));
  }
});

kernelTest('the judge notices a wrong reading', async (t) => {
  const text = fixture('stateless.rules');
  const ruleSet = read(text.replace('-g guests', '-j guests').replace('80,443', '443'));
  const ruling = await askTheKernel({ text, loader: 'iptables-legacy-restore', ruleSet, device: 'eth0', probes: 3000 });
  t.true(ruling.wronglyDropped.length > 0 && ruling.passed.length > 0);
});
