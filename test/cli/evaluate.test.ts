import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { mrf, scratch } from '../support/command.js';

test('generated rules and traffic are repeatable, and a trace and a capture agree', async (t) => {
  const file = scratch(t);
  const rules = file('rules', (await mrf(['generate', 'rules', '--profile', 'fw', '-n', '100'])).stdout);
  const make = (...more) => mrf(['generate', 'trace', rules, '-n', '3000', '-a', '2', '-b', '5', ...more]);
  const trace = (await make()).stdout;
  t.is((await make()).stdout, trace);
  t.not((await make('--seed', '2')).stdout, trace);
  await make('--out', file('made.pcap'));
  const verdicts = async (traffic) => (await mrf(['simulate', rules, traffic, '--verdicts', '-'])).stdout;
  const expected = await verdicts(file('trace', trace));
  t.is(await verdicts(file('made.pcap')), expected);
  t.is(expected.match(/accept/g).length, 3000);
  t.like(await make('--shape', 'zipf'), { status: 2 });
});

test('several classifiers on one pass give what each gives alone', async (t) => {
  const rules = scratch(t)('rules', (await mrf(['generate', 'rules', '-n', '80'])).stdout);
  const input = (await mrf(['generate', 'trace', rules, '--shape', 'zipf', '-n', '2000'])).stdout;
  const run = async (...flags) =>
    JSON.parse((await mrf(['simulate', rules, '-', '--json', ...flags], { input })).stdout);
  for (const { timeline, ...report } of (await run('--classifier', 'mrf-fast,cutsplit')).classifiers) {
    t.deepEqual(report, await run('--classifier', report.classifier));
    const total = timeline.reduce(
      (sum, { lookups, cost }, at) => sum + cost * (lookups - (timeline[at - 1]?.lookups ?? 0)),
      0,
    );
    t.true(timeline.length <= 129 && Math.abs(total / 2000 - report.costPerPacket) < 1e-9);
  }
  const { checksPerPacket, swapsPerPacket, costPerPacket } = await run('--classifier', 'mrf', '--alpha', '4');
  t.is(costPerPacket, checksPerPacket + swapsPerPacket / 4);
});

test("a user's text stays text in the page and the CSV", async (t) => {
  const file = scratch(t);
  const rules = file('<b>.nft', 'udp dport 2 drop comment "<script>x</script>, &"\n');
  const result = await mrf(['evaluate', rules, file('trace', '1 2 3 2 17\n'.repeat(9)), '--out', file('out')]);
  t.regex(result.stdout, /batch-reorder.*does not pay/s);
  const read = (name) => readFileSync(join(file('out'), name), 'utf8');
  t.notRegex(read('index.html'), /<script|<b>|NaN/);
  t.regex(read('index.html'), /&#60;script&#62;/);
  t.regex(read('rules.csv'), /,"udp dport 2 drop comment ""<script>x<\/script>, &"""\r\n$/);

  await mrf(['evaluate', file('cb', '@0.0.0.0/0 0.0.0.0/0 0 : 9 0 : 9 0/0'), file('empty', ''), '--out', file('out')]);
  t.regex(read('rules.csv'), /,'@0/);
  t.notRegex(read('index.html'), /NaN|undefined/);
});

test('evaluate writes every figure, in a page that needs nothing else', async (t) => {
  const out = scratch(t)('out');
  const { status, stdout, stderr } = await mrf(['evaluate', '--runs', '1', '--out', out, '--json']);
  t.is(status, 0, stderr);
  const { costs, ratios } = JSON.parse(stdout);
  const cost = (name, traffic) =>
    costs.find((row) => `${row.classifier} ${row.rules} ${row.traffic}` === `${name} 512 ${traffic}`).cost;
  t.true(cost('mrf', 1000) < cost('static', 1000) / 10 && cost('mrf', 1) > cost('hicuts', 1) * 10);
  t.true(ratios.every(({ alpha, ratio }) => ratio > 1 && ratio <= Math.max(4, 1 + alpha)));
  const page = readFileSync(join(out, 'index.html'), 'utf8');
  t.is(page.match(/<svg/g).length, 17);
  t.is(readdirSync(out).filter((name) => name.endsWith('.svg')).length, 17);
  t.notRegex(page.replaceAll('http://www.w3.org/2000/svg', ''), /https?:|<script|NaN/);
});
