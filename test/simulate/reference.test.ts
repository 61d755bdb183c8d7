import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import test from 'ava';
import { BASELINES, CLASSIFIERS } from '../../src/classify/names.js';
import { compare, loadRules, replay, simulate } from '../../src/index.js';
import { kernelTest } from '../support/kernel.js';
import { withVerdicts } from '../support/packets.js';
import { hasReferenceData, referenceData, referenceTest } from '../support/reference-data.js';

const path = (...parts: string[]) => join(referenceData, ...parts);
const lines = (file: string) => readFileSync(file, 'utf8').split(/\r?\n/).filter(Boolean);
const named = (folder: string, ending: string) =>
  readdirSync(path(folder)).flatMap((name) => (name.endsWith(ending) ? [name.slice(0, -ending.length)] : []));

const casesIn = (folder) =>
  named(folder, '.nft').map((name) => [
    path(folder, `${name}.nft`),
    path(folder, `${name}.pcap`),
    lines(path(folder, `${name}.verdicts`)),
  ]);

/** Each is rules, traffic, and the expected lines. */
const SUITES = {
  cases: () => casesIn('cases'),
  fields: () => casesIn('fields'),
  captures() {
    const captures = readdirSync(path('data/captures'), { recursive: true });
    return named('reference/captures', '.verdicts').map((name) => [
      path('reference/captures.nft'),
      path(
        'data/captures',
        captures.find((file) => basename(file) === name),
      ),
      lines(path('reference/captures', `${name}.verdicts`)),
    ]);
  },
  traces: () =>
    named('data/classbench/washu', '_trace').map((name) => {
      const rules = path('data/classbench/washu', name);
      const expected = lines(`${rules}_trace`).map((line) => Number(line.trim().split(/\s+/).at(-1)));
      return [rules, `${rules}_trace`, expected.map((rule) => `${rule}\t${rule > 0 ? 'accept' : 'drop'}`)];
    }),
};

for (const [suite, list] of Object.entries(SUITES)) {
  for (const [define, run, engine] of [
    [test, simulate, undefined],
    [kernelTest, replay, 'kernel'],
  ]) {
    (hasReferenceData ? define : referenceTest)(
      `${run.name} gives the expected verdicts for the ${suite}`,
      async (t) => {
        for (const [rules, traffic, expected] of list()) {
          const ruleSet = await loadRules(rules);
          // On the largest sets a single list takes seconds, so one of them stands for all.
          for (const classifier of ruleSet.rules.length > 5000 ? ['auto', 'mrf-fast'] : CLASSIFIERS) {
            const { verdicts } = await withVerdicts(run, ruleSet, traffic, { classifier, engine });
            const wrong = expected.findIndex((line, index) => !line.includes('?') && line !== verdicts[index]);
            t.is(wrong, -1, `${traffic}, ${classifier}: ${verdicts[wrong]} should be ${expected[wrong]}`);
            t.is(verdicts.length, expected.length, traffic);
          }
        }
      },
    );
  }
}

referenceTest('every baseline gives the first match on the traces', async (t) => {
  for (const [rules, traffic, expected] of SUITES.traces()) {
    const ruleSet = await loadRules(rules);
    const explodes = rules.endsWith('fw1_10K') ? ['hicuts'] : [];
    const classifiers = BASELINES.filter((name) => !explodes.includes(name));
    // `compare` fails if any two disagree.
    const { verdicts } = await withVerdicts(compare, ruleSet, traffic, { classifiers });
    t.is(verdicts.join(), expected.join(), rules);
  }
});

referenceTest("the lists cost what the paper's simulator says", async (t) => {
  for (const line of lines(path('reference/mrf/expected.tsv')).slice(1)) {
    const [name, ...figures] = line.split('\t');
    const [packets, fixed, checks, swaps] = figures.map(Number);
    const ruleSet = await loadRules(path('reference/mrf', `${name}.rules`));
    for (const [classifier, ...expected] of [
      ['static', fixed, 0],
      ['mrf', checks, swaps],
      ['mrf-fast', checks, swaps],
    ]) {
      const report = await simulate(ruleSet, path('reference/mrf', `${name}.trace`), { classifier });
      t.is(report.packets, packets);
      t.true(Math.abs(report.checksPerPacket - expected[0]) < 0.01, `${name} ${classifier}: ${report.checksPerPacket}`);
      t.true(Math.abs(report.swapsPerPacket - expected[1]) < 0.01, `${name} ${classifier}: ${report.swapsPerPacket}`);
    }
  }
});
