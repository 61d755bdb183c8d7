import { spawnSync } from 'node:child_process';
import test from 'ava';
import { expose, MOST_RULES } from '../../../src/control/monitor/exposition.js';
import { readingOf } from '../../support/readings.js';
import { dropping } from '../../support/udp.js';

function awkward() {
  const rules = [{ line: 1, text: '', verdict: 'drop', comment: 'a "b" \\n 東京\n} 1' }];
  const reading = readingOf('udp dport 1 drop', [1, 2 ** 50 + 1, 2, 4], { rules });
  return expose(new Map(Object.entries({ eth0: reading, eth1: undefined })));
}

test('comments stay text, and counts stay exact', async (t) => {
  const lines = (await awkward()).split('\n');
  const labels = 'interface="eth0",rule="1",verdict="drop",comment="a \\"b\\" \\\\n 東京\ufffd} 1"';
  t.true(lines.includes(`mrf_rule_packets_total{${labels}} 1125899906842625`));
  t.true(lines.includes('mrf_policy_bytes_total{interface="eth0"} 700'));
  t.deepEqual(
    lines.filter((line) => line.includes('eth1')),
    ['mrf_up{interface="eth1"} 0'],
  );
});

test('allowed, banned and blocked packets have series, and are part of the totals', async (t) => {
  const reading = readingOf('udp dport 1 drop', [0, 1, 2, 0], {
    sources: [4, 8, 16],
    bans: { addresses: 3, prefixes: 0 },
  });
  const lines = expose(new Map([['eth0', reading]]))
    .replaceAll('interface="eth0"', '')
    .split('\n');
  const wanted = [
    'mrf_allowed_packets_total{} 4',
    'mrf_banned_packets_total{} 8',
    'mrf_blocked_bytes_total{} 1600',
    'mrf_policy_packets_total{} 30',
    'mrf_packets_total{,verdict="drop"} 25',
    'mrf_bans{,kind="addresses"} 3',
  ];
  t.deepEqual(
    wanted.filter((line) => !lines.includes(line)),
    [],
  );
});

test('of many rules, those with comments and then the first have series', async (t) => {
  const rules = `${dropping(Array.from({ length: 1500 }, (_, port) => port))} comment "last"`;
  const text = expose(new Map([['eth0', readingOf(rules, new Array(1503).fill(0))]]));
  const numbers = [...text.matchAll(/^mrf_rule_packets_total.*rule="(\d+)"/gm)].map(([, rule]) => Number(rule));
  t.is(numbers.length, MOST_RULES);
  t.deepEqual(numbers.slice(-2), [999, 1500]);
  t.regex(text, /^mrf_rules_omitted\S+ 500$/m);
});

const hasPromtool = spawnSync('promtool', ['--version']).status === 0;
(hasPromtool ? test : test.skip)(`promtool accepts the metrics${hasPromtool ? '' : ' (not installed)'}`, async (t) => {
  const { status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: await awkward(), encoding: 'utf8' });
  t.is(status, 0, stderr);
});
