/** The time from parsed rules to the bytes of the table. Run as a program, it prints that of a first call. */
import { execFileSync } from 'node:child_process';
import { planRules } from '../../src/classify/plan.js';
import { median } from '../../src/evaluate/statistics.js';
import { loadRules } from '../../src/load/load.js';
import type { RuleSet } from '../../src/rules/model.js';
import { Image } from '../../src/table/image.js';

const ROUNDS = 5;

export interface BuildTimes {
  readonly warmMs: number;
  /** In a fresh process, before V8 has optimised anything: what `mrf attach` pays. */
  readonly firstMs: number;
}

export function timeBuilding(ruleSet: RuleSet): BuildTimes {
  const first = execFileSync(process.execPath, [...process.execArgv, import.meta.filename, ruleSet.file], {
    encoding: 'utf8',
  });
  return { warmMs: median(Array.from({ length: ROUNDS }, () => timeOneBuild(ruleSet))), firstMs: Number(first) };
}

function timeOneBuild(ruleSet: RuleSet): number {
  const started = performance.now();
  const image = new Image([planRules(ruleSet, 'mrf-indexed')]);
  image.write(new Int32Array(image.size / 4));
  return performance.now() - started;
}

if (process.argv[1] === import.meta.filename) process.stdout.write(`${timeOneBuild(await loadRules(process.argv[2]))}`);
