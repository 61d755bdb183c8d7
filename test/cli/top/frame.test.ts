import test from 'ava';
import { fit, widthOf } from '../../../src/cli/output/width.js';
import { compact } from '../../../src/cli/top/figures.js';
import { renderFrame } from '../../../src/cli/top/frame.js';
import { activityBetween } from '../../../src/control/monitor/activity.js';
import { readingOf } from '../../support/readings.js';

const RULES = `udp dport 1 drop comment "${'東京e\u0301🔥'.repeat(9)}"\nudp dport 2 accept comment "dns"`;
const busy = (setting = {}) =>
  activityBetween(
    readingOf(RULES, [0, 9000, 0, 0, 0]),
    readingOf(RULES, [0, 9010, 3000, 0, 0], { time: 2, checks: 6020, setting }),
    20,
  );
const textOf = (interfaces, width, height) => renderFrame(interfaces, { width, height }).map(({ text }) => text);

test('a narrow frame keeps the rates, positions and comments', (t) => {
  t.deepEqual(textOf([busy({ dryRun: true, confirmWithin: 8.2, controller: null })], 40, 12), [
    'eth0  2 rules  mrf-fast  native mode',
    'dry run, trial 9 s, no controller',
    'accepted 1.50k pkt/s  1.20M bit/s',
    'dropped      5 pkt/s  4.00k bit/s',
    '2.00 checks/packet  0 reorders  (0/s)',
    'rule  pos  verdict  pkt/s  text',
    '   2    1   accept  1.50k  "dns" udp dp…',
    '   1    2     drop      5  "東京e\u0301🔥東京…',
  ]);
});

test('a frame fits any size, and steers no terminal', (t) => {
  const all = [busy(), { name: 'eth1', problem: 'gone\x1b[2J' }, busy({ file: 'a\nb', dryRun: true })];
  for (const width of [1, 2, 7, 20, 39, 40, 41, 80, 160]) {
    for (let height = 1; height < 30; height++) {
      const lines = textOf(all, width, height);
      t.true(lines.length > 0 && lines.length <= height);
      t.true(lines.every((line) => widthOf(line) <= width && !/\p{Cc}/u.test(line)));
    }
  }
  t.deepEqual(textOf(all, 80, 2), ['eth0  accept 1.50k/s  drop 5/s', 'and 2 more']);
  t.deepEqual(textOf([], 80, 2), ['No interface has a filter.']);
});

test('widths count cells', (t) => {
  t.deepEqual(['abc', '東京', 'e\u0301', '🔥', '한', 'Ａ', '❤\ufe0f'].map(widthOf), [3, 4, 1, 2, 2, 2, 2]);
  t.deepEqual([fit('東京都', 4), fit('e\u0301xy', 2), fit('ab', 0)], ['東…', 'e\u0301…', '']);
});

test('figures take at most five characters', (t) => {
  const figures = [null, 0, 0.52, 9.97, 999.4, 999.6, 12_345, 999_999, 4e10].map(compact);
  t.deepEqual(figures, ['-', '0', '0.5', '10', '999', '1.00k', '12.3k', '1.00M', '40.0G']);
});
