/** What a ban table adds to each packet, against the same program loaded without one. */
import { join } from 'node:path';
import { planRules } from '../../src/classify/plan.js';
import { expandRules } from '../../src/compile/expand.js';
import { Controller } from '../../src/control/controller.js';
import { benchTrace, measure, withHarness } from '../../src/evaluate/bench.js';
import type { Trace } from '../../src/kernel/bench-harness.js';
import { Filter } from '../../src/kernel/filter.js';
import { BAN_ROOM, type Inherited } from '../../src/kernel/inherited.js';
import { loadRules } from '../../src/load/load.js';
import { FAMILY, IPV4, KEY_LENGTH, SADDR_WORDS } from '../../src/packet/key.js';
import { printTable } from './report.js';

export const RULES: string = join(import.meta.dirname, '../../examples/edge.nft');

export interface FullTable {
  readonly kind: string;
  readonly maps: Inherited;
  /** An IPv4 address in each ban. */
  readonly sources: readonly number[];
}

export async function timeBannedPackets(tables: readonly FullTable[], rounds: number): Promise<void> {
  const ruleSet = await loadRules(RULES);
  const flood = benchTrace(expandRules(ruleSet), 'flood');
  const rows: (string | number)[][] = [['table', 'sources', 'no table', 'with it', 'added', 'ratio']];
  const compare = async (table: string, label: string, trace: Trace, inherited?: Inherited): Promise<void> => {
    const [without, withIt] = await withHarness(trace, (harness) => {
      const subjects = [{ banRoom: 0 }, { banRoom: BAN_ROOM, inherited }].map((options) => ({
        plan: planRules(ruleSet),
        harness,
        runtime: {
          Controller,
          Filter: { load: (plans: Parameters<typeof Filter.load>[0]) => Filter.load(plans, options) },
        },
      }));
      return measure(subjects, { rounds: 3 * rounds, warmUp: 200, run: 10 });
    }).then((measured) => measured.map(({ nanoseconds }) => nanoseconds));
    rows.push([table, label, without, withIt, (withIt - without).toFixed(1), withIt / without]);
  };
  const random = withSources(flood, (index) => Math.imul(index + 1, 0x9e3779b1));
  await compare('empty', 'random', random);
  await compare(
    'empty',
    'one',
    withSources(flood, () => 0xc6336401),
  );
  for (const { kind, maps, sources } of tables) {
    const table = `${sources.length.toLocaleString('en-US')} ${kind}`;
    await compare(table, 'random', random, maps);
    await compare(
      table,
      'all banned',
      withSources(flood, (index) => sources[index]),
      maps,
    );
    await compare(
      table,
      'one, banned',
      withSources(flood, () => sources[0]),
      maps,
    );
  }
  printTable('A flood of IPv4 packets against examples/edge.nft: ns a packet', rows);
}

/** The trace's IPv4 packets, from other sources. */
function withSources({ keys }: Trace, sourceOf: (index: number) => number): Trace {
  const kept = new Uint32Array(keys.length);
  let count = 0;
  for (let at = 0; at < keys.length; at += KEY_LENGTH) {
    if (keys[at + FAMILY] !== IPV4) continue;
    kept.set(keys.subarray(at, at + KEY_LENGTH), count * KEY_LENGTH);
    kept[count * KEY_LENGTH + SADDR_WORDS[0]] = sourceOf(count);
    count++;
  }
  return { keys: kept.subarray(0, count * KEY_LENGTH), repeats: new Uint32Array(count).fill(1) };
}
