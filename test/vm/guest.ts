/** What `npm run test:vm` runs in the guest. Each load of the program takes seconds there, so it loads few. */

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { withHarness } from '../../src/evaluate/bench.js';
import { parseRules, replay, simulate } from '../../src/index.js';
import { createKey } from '../../src/packet/key.js';
import { packets, ruleSets } from '../support/arbitraries.js';
import { pcap } from '../support/captures.js';
import { check } from '../support/check.js';
import { eventually, patience } from '../support/command.js';
import { fieldCase, manyFields } from '../support/field-cases.js';
import { scanFrame } from '../support/field-scan.js';
import { linkFor } from '../support/link.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';
import { hotCase } from '../support/tier.js';

patience.attempts *= 6;

async function agrees(ruleSet, sent, classifier) {
  const whole = sent.map(frameOf);
  const capture = pcap([...whole, ...whole.map((frame, index) => frame.subarray(0, index % frame.length))]);
  const { verdicts } = await withVerdicts(replay, ruleSet, capture, { classifier, engine: 'kernel', lag: 7 });
  const scanned = sent.map((packet) => firstMatch(ruleSet, packet));
  assert.ok(new Set(scanned).size > 2);
  assert.deepEqual(verdicts.slice(0, sent.length), scanned);
  assert.deepEqual(verdicts, (await withVerdicts(simulate, ruleSet, capture, { classifier })).verdicts);
}

const rules = fc.sample(ruleSets, { seed: 61, numRuns: 30 }).flatMap((each) => each.rules);
const narrow = rules.filter(({ matches }) => matches.every(({ saddr, daddr, dport }) => dport && (saddr || daddr)));
const drawn = { file: 'drawn', families: ['ipv4', 'ipv6', 'other'], policy: 'drop', rules: [...narrow, ...rules] };
const sent = fc.sample(packets, { seed: 61, numRuns: 1000 });
for (const classifier of ['static', 'mrf', 'mrf-fast', 'mrf-indexed']) {
  await check(`${classifier} agrees with a first-match scan`, () => agrees(drawn, [...sent, ...sent], classifier));
}

await check('a whole tier, and a plain list', async () => {
  const probes = Array.from({ length: 400 }, (_, i) => ({ family: 'ipv4', saddr: BigInt(0x0a000000 + 3 * i) }));
  await agrees({ ...drawn, rules: rules.slice(0, 6) }, sent, 'auto');
  const lines = Array.from({ length: 9000 }, (_, i) => `10.0.${i >> 7}.${(2 * i) & 255}`);
  await agrees(parseRules(lines.join('\n')), probes, 'auto');
});

for (const variant of ['plain', 'with a TTL']) {
  await check(`a hot tier, ${variant}`, async () => {
    const { ruleSet, frames, expected, withoutTier } = hotCase('ipv4', variant);
    const report = await withVerdicts(replay, ruleSet, pcap(frames), { engine: 'kernel', lag: 64 });
    assert.equal(
      report.verdicts.findIndex((verdict, index) => verdict !== expected[index]),
      -1,
    );
    assert.ok(report.checksPerPacket < 0.9 * withoutTier, 'the tier saves too few checks');
  });
}

await check('block lists, and rules that log', () => {
  const listed = (text) => Array.from({ length: 9000 }, (_, i) => text(i >> 7, (2 * i) & 255)).join(', ');
  const lists = parseRules(`ip saddr { ${listed((a, b) => `10.0.${a}.${b}`)} } log drop
    ip6 saddr { ${listed((a, b) => `::a00:${(a * 256 + b).toString(16)}`)} } drop`);
  const probes = Array.from({ length: 400 }, (_, i) => ({
    family: i % 2 ? 'ipv4' : 'ipv6',
    saddr: BigInt(0x0a000000 + 51 * (i >> 1)),
  }));
  return agrees(lists, probes, 'mrf-indexed');
});

// The verifier skips code that the rules do not need, so each of these loads another part of the extended program.
for (const [classifier, fields] of [
  ['mrf-fast', manyFields(1)],
  ['mrf-indexed', [...manyFields(2), '@nh,3,70', '@th,67,9', '@ih,2040,8']],
  ['mrf-indexed', ['outerType', 'length', 'ttl', '@th,67,9', 'moreFragments', 'fragmentHeader']],
]) {
  await check(`${classifier} agrees with a scan on ${fields.length} extra fields`, async () => {
    const { rules, ruleSet, frames } = fieldCase(3, fields, { rules: 80, flows: 60 });
    const { verdicts } = await withVerdicts(replay, ruleSet, pcap(frames), { classifier, engine: 'kernel', lag: 7 });
    assert.ok(new Set(verdicts).size > 5);
    assert.deepEqual(
      verdicts,
      frames.map((frame) => scanFrame(rules, frame)),
    );
  });
}

await check('extra fields beside a block list and a log', async () => {
  const listed = Array.from({ length: 9000 }, (_, i) => `10.0.${i >> 7}.${(2 * i) & 255}`).join(', ');
  const ruleSet = parseRules(`meta length 41 log accept\nip saddr { ${listed} } drop\n@ih,0,8 0 log drop`);
  const frames = [
    [0n, 1],
    [0n, 0],
    [1n, 0],
    [1n, 0, 6],
  ].map(([host, payload, protocol]) => frameOf({ family: 'ipv4', saddr: 0x0a000000n + host, payload, protocol }));
  const { verdicts } = await withVerdicts(replay, ruleSet, pcap(frames), {
    classifier: 'mrf-indexed',
    engine: 'kernel',
  });
  assert.deepEqual(verdicts, ['1\taccept', '2\tdrop', '3\tdrop', '0\taccept']);
});

await check('the harness of the benchmark', async () => {
  const trace = { keys: createKey(), repeats: Uint32Array.of(1) };
  await withHarness(trace, async (harness) => {
    harness.aimAt(harness.emptyFd);
    assert.ok((await harness.run(1000)) > 0);
  });
});

await check('doctor, attach, a log, changes, a take-over, a trial and detach', async (t) => {
  const { sender, receiver, attach, status, mrf, on, file, hasProgram } = await linkFor(t, { silent: true, mtu: 9000 });
  const answers = async () => (await sender.run('ping', ['-c1', '-W2', '-s8000', receiver.ipv4])).status === 0;
  const run = async (...args) => {
    const { status, stderr } = await mrf(...args, ...on);
    assert.equal(status, 0, stderr);
  };
  await run('doctor');
  const controller = await attach('icmp type echo-request log prefix "ping" drop');
  assert.equal(await answers(), false);
  await controller.says(/"prefix":"ping"/);
  await run('rule', 'add', 'icmp type echo-request accept', '--at', '1');
  assert.equal(await answers(), true);
  controller.child.kill('SIGKILL');
  await controller.ended;
  await attach('icmp type echo-request drop');
  assert.equal(await answers(), false);
  const { mode, accepted, dropped } = await status();
  assert.deepEqual({ mode, accepted, dropped }, { mode: 'native', accepted: 1, dropped: 2 });

  await run('reload', file('open.nft', 'udp dport 1 drop'), '--confirm-within', '20');
  assert.equal(await answers(), true);
  await sleep(20_000);
  await eventually('the rollback', async () => !(await answers()));
  await run(
    'reload',
    file('fields.nft', 'ip ttl 1 drop; icmp type echo-request meta length < 8000 drop'),
    '--confirm-within',
    '600',
  );
  assert.equal(await answers(), true);
  await run('detach');
  assert.equal(await hasProgram(), false);
});

await import('./kinds.js');
await import('./bans.js');
await import('./limits.js');
await import('./cards.js');
await import('./topology.js');
await import('./follow.js');
