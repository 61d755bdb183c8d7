/** What `npm run test:vm` runs in the guest. Each load of the program takes seconds there, so it loads few. */

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { parseRules, replay, simulate } from '../../src/index.js';
import { packets, ruleSets } from '../support/arbitraries.js';
import { pcap } from '../support/captures.js';
import { eventually } from '../support/command.js';
import { linkFor } from '../support/link.js';
import { firstMatch, frameOf, withVerdicts } from '../support/packets.js';
import { check } from './check.js';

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
  await run('detach');
  assert.equal(await hasProgram(), false);
});

await import('./cards.js');
