import type { Entries } from '../compile/entries.js';
import { KEY_LENGTH, OTHER } from '../packet/key.js';
import { drawPoint, type Point, regionsOfRules, victimOf, wholeSpace } from './points.js';
import { Random } from './random.js';
import { HIGH_LOCALITY, type Pareto, type TrafficShape } from './shape-names.js';
import { picker } from './weighted.js';

const ZIPF_FLOWS = 10_000;
const ZIPF_EXPONENT = 1.2;

/** A header that comes `length` times in a row. */
export interface Burst extends Point {
  readonly length: number;
}

/**
 * Makes `count` packets for the tables that `expandRules` returns.
 *
 * - unique: a random point of a random rule, each time.
 * - zipf: 10,000 such flows, interleaved, the k-th with weight k^-1.2.
 * - burst: such a point, about 1,100 times in a row.
 * - flood: uniformly random headers. Every shape is a flood when no rule matches IP.
 * - hot-rules: a random point of a rule, each time. The rules are shuffled, and the k-th has weight k^-1.2.
 * - spoofed: UDP from random addresses and ports, to one address and port that some rule names.
 * - a `Pareto`: bursts of a random corner of a random rule, as ClassBench makes them.
 */
export function* generateBursts(
  tables: readonly Entries[],
  shape: TrafficShape | Pareto,
  count: number,
  seed: number,
): Generator<Burst> {
  const next = burstSource(tables, shape, new Random(seed));
  for (let left = count; left > 0; ) {
    const burst = next();
    yield burst.length > left ? { ...burst, length: left } : burst;
    left -= burst.length;
  }
}

function burstSource(tables: readonly Entries[], shape: TrafficShape | Pareto, random: Random): () => Burst {
  const ipTables = tables.filter(({ family }) => family !== OTHER);
  const rules = regionsOfRules(ipTables);
  const flood = shape === 'flood' || rules.length === 0;
  const regions = flood ? [wholeSpace(ipTables)] : rules;
  const draw = (length: number): Burst => {
    const { key, rule, frame } = drawPoint(regions, random, !flood && typeof shape === 'object');
    return { key, rule, frame, length };
  };
  if (flood || shape === 'unique') return () => draw(1);
  if (shape === 'hot-rules') {
    const shuffled = rules.map((region) => ({ region, place: random.fraction() })).sort((a, b) => a.place - b.place);
    const pickRule = picker(shuffled.map(({ region }, rank) => [region, (rank + 1) ** -ZIPF_EXPONENT] as const));
    return () => ({ ...drawPoint([pickRule(random.fraction())], random, false), length: 1 });
  }
  if (shape === 'spoofed') {
    const victim = victimOf(rules, random);
    return () => ({ ...drawPoint([victim], random, false), length: 1 });
  }
  if (shape !== 'zipf') return () => draw(burstLength(random, shape === 'burst' ? HIGH_LOCALITY : shape));
  const pick = picker(
    Array.from({ length: ZIPF_FLOWS }, (_, flow) => [draw(1), (flow + 1) ** -ZIPF_EXPONENT] as const),
  );
  return () => pick(random.fraction());
}

export function burstLength(random: Random, { a, b }: Pareto = HIGH_LOCALITY): number {
  return b === 0 ? 1 : Math.ceil(b / (1 - random.fraction()) ** (1 / a));
}

/** The same packets as keys, end to end. Each has `KEY_LENGTH` words, and one more for each of the tables' columns. */
export function generateKeys(
  tables: readonly Entries[],
  shape: TrafficShape,
  count: number,
  seed: number,
): Uint32Array {
  const width = KEY_LENGTH + tables[0].columns.length;
  const keys = new Uint32Array(count * width);
  let at = 0;
  for (const { key, length } of generateBursts(tables, shape, count, seed)) {
    for (let copy = 0; copy < length; copy++, at += width) keys.set(key, at);
  }
  return keys;
}
