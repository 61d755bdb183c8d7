import test from 'ava';
import { diff, parseRules } from '../../src/index.js';

// Each rule about a source overlaps every rule about a destination.
const GRID = Array.from(
  { length: 400 },
  (_, at) => `ip ${at % 2 ? 'saddr' : 'daddr'} 10.0.${at >> 1}.0/24 ${at % 2 ? 'drop' : 'accept'}`,
);
const rulesOf = (lines) => parseRules(lines.join('\n'));
const budget = 2_000_000;

test('rules that both files have cost little of the budget, however much they overlap', (t) => {
  t.is(diff(rulesOf(GRID), rulesOf(GRID), { budget }).outcome, 'same');

  const swapped = GRID.with(200, GRID[201]).with(201, GRID[200]);
  const { complete, differences } = diff(rulesOf(GRID), rulesOf(swapped), { budget });
  t.true(complete);
  t.deepEqual(
    differences.map((each) => [each.old.line, each.old.verdict, each.new.line, each.new.verdict]),
    [[201, 'accept', 201, 'drop']],
  );
});
