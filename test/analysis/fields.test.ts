import test from 'ava';
import { check, diff, explain } from '../../src/index.js';
import { dissect } from '../../src/packet/dissect.js';
import { fieldNamed, NAMED_FIELDS } from '../../src/packet/fields.js';
import { createKey } from '../../src/packet/key.js';
import { packetOfKey } from '../../src/packet/key-of-packet.js';
import { FAMILIES } from '../../src/packet/packet.js';
import { complementRanges, largestValue } from '../../src/packet/ranges.js';
import { valueInFrame } from '../../src/packet/values.js';
import { frameOfPacket } from '../../src/packet/words/frame.js';
import { parsePacket } from '../../src/packet/words/parse.js';
import { fieldMatches } from '../../src/rules/field-match.js';
import { canMatch, intersectMatches } from '../../src/rules/match.js';
import { judge } from '../../src/rules/scan.js';
import { Source } from '../../src/text/source.js';
import { frameOf, randomFrame, seeded } from '../packet/frames.js';

const RAW = [
  ...['@nh,0,16', '@nh,16,16', '@nh,44,24', '@nh,64,8', '@nh,72,40', '@nh,160,16'],
  ...['@th,0,8', '@th,8,40', '@th,64,32', '@th,96,16', '@ih,0,8', '@ih,4,36'],
];
/** In IPv6 these can lie in extension headers, where an answer may be undecided. */
const DEEP = ['@nh,320,16', '@nh,384,8'];
const FIELDS = [...NAMED_FIELDS, ...RAW, ...DEEP];

function packetIn(data) {
  const [frame, key] = [frameOf(data), createKey()];
  dissect(frame, key);
  return { ...packetOfKey(key), extra: Object.fromEntries(FIELDS.map((field) => [field, valueInFrame(frame, field)])) };
}
const packetOf = (text) =>
  packetIn(frameOfPacket(parsePacket({ source: new Source('f', text), start: 0, line: 1, text }).packet));

const frames = seeded(1);
const PACKETS = Array.from({ length: 600 }, () => packetIn(randomFrame(frames)));

const setOf = (rules, policy = 'accept') => ({
  file: 'f',
  families: FAMILIES,
  policy,
  notices: [],
  rules: rules.map(([matches, verdict = 'drop'], at) => ({ matches, verdict, line: at + 1, text: '' })),
});
const both = (...all) =>
  all.reduce((first, second) => first.flatMap((a) => second.map((b) => intersectMatches(a, b))).filter(canMatch));
const on = (field, low, high = low, families = undefined) =>
  fieldMatches(field, [[BigInt(low), BigInt(high)]], families);
const keyed = (field, value, families = ['ipv4', 'ipv6']) => [{ families, [field]: [[BigInt(value), BigInt(value)]] }];
const [TCP, UDP] = [keyed('protocol', 6), keyed('protocol', 17)];

/** Two rule sets on a few fields, with values that real frames have. */
function randomSets(random, own) {
  const pick = (values) => values[random(values.length)];
  const fields = [own, pick(FIELDS), pick(FIELDS), 'length'];
  const condition = (packet, field) => {
    const [value, { bits }] = [packet.extra[field], fieldNamed(field)];
    const set = [
      pick([
        [value, value],
        [0n, value],
        [value, largestValue(bits)],
      ]),
    ];
    return fieldMatches(field, bits <= 32 && random(4) === 0 ? complementRanges(set, bits) : set);
  };
  const rule = () => {
    const packet = pick(PACKETS);
    const key = pick([
      ...[[{ families: FAMILIES }], [{ families: [packet.family] }], TCP, UDP, keyed('protocol', 47)],
      ...[keyed('sport', packet.sport ?? 0), keyed('vlan', packet.vlan ?? -1, FAMILIES), keyed('saddr', 0, ['ipv4'])],
      [{ families: ['ipv4', 'ipv6'], laterFragment: random(2) === 0 }],
      [{ ...TCP[0], tcpFlags: [{ value: 0x10, mask: 0x11 }] }],
    ]);
    const conditions = Array.from({ length: 1 + random(2) }, () => condition(packet, pick(fields)));
    return [both(key, ...conditions), pick(['accept', 'drop'])];
  };
  const rules = Array.from({ length: 4 }, rule);
  const policy = pick(['accept', 'drop']);
  const isDeep = fields.some((field) => DEEP.includes(field));
  return { old: setOf(rules, policy), next: setOf(rules.with(random(4), rule()), policy), isDeep };
}

test('for every field, diff misses no pair that a real frame tells apart, and its examples are real', (t) => {
  const random = seeded(2);
  for (const field of FIELDS) {
    for (let round = 0; round < 2; round++) {
      const { old, next, isDeep } = randomSets(random, field);
      const { differences, complete } = diff(old, next);
      t.true(complete || isDeep, field);
      for (const each of differences) {
        const rules = [each.old.rule, each.new.rule];
        t.deepEqual(
          [judge(old, packetOf(each.packet)).rule, judge(next, packetOf(each.packet)).rule],
          rules,
          each.packet,
        );
        t.deepEqual([explain(old, each.packet).rule, explain(next, each.packet).rule], rules, each.packet);
      }
      const found = differences.map((each) => `${each.old.rule} ${each.new.rule}`);
      const missed = PACKETS.map((packet) => [judge(old, packet), judge(next, packet)]).filter(
        ([a, b]) => a.verdict !== b.verdict && !found.includes(`${a.rule} ${b.rule}`),
      );
      if (complete) t.deepEqual(missed, [], field);
    }
  }
});

test('for every field, the rules that check calls idle can go, and each of the others has a packet', (t) => {
  const random = seeded(3);
  for (const field of FIELDS) {
    for (let round = 0; round < 2; round++) {
      const { old, isDeep } = randomSets(random, field);
      const { findings } = check(old);
      const found = (...kinds) => findings.flatMap(({ kind, rule }) => (kinds.includes(kind) ? rule : []));
      const [never, idle] = [found('never-matches'), found('never-matches', 'redundant')];
      const without = (numbers) => ({ ...old, rules: old.rules.filter((_, at) => !numbers.includes(at + 1)) });
      const kept = without(idle);
      t.false(
        PACKETS.some((packet) => never.includes(judge(old, packet).rule)),
        field,
      );
      t.true(
        PACKETS.every((packet) => judge(old, packet).verdict === judge(kept, packet).verdict),
        field,
      );
      if (isDeep) continue;
      t.deepEqual(found('undecided'), [], field);
      for (const [at, rule] of old.rules.entries()) {
        const flipped = {
          ...old,
          rules: old.rules.with(at, { ...rule, verdict: rule.verdict === 'drop' ? 'accept' : 'drop' }),
        };
        const [example] = diff(old, flipped).differences;
        t.is(example && judge(old, packetOf(example.packet)).rule, never.includes(at + 1) ? undefined : at + 1, field);
      }
    }
  }
});

test('a rule that describes a real frame in every field can match', (t) => {
  for (const packet of PACKETS.slice(0, 200)) {
    const { family, extra, tcpFlags: _, laterFragment, ...values } = packet;
    const points = (entries) => Object.fromEntries(entries.map(([field, value]) => [field, [[value, value]]]));
    const match = {
      families: [family],
      laterFragment,
      ...points(Object.entries(values)),
      extra: points(Object.entries(extra).filter(([field]) => !DEEP.includes(field))),
    };
    const kinds = check(setOf([[[match]]])).findings.map(({ kind }) => kind);
    t.deepEqual(
      kinds.filter((kind) => kind !== 'lock-out'),
      [],
    );
  }
});

const V4 = ['ipv4'];
const compared = (a, b) => diff(setOf([[a]]), setOf([[b]]));

test('one condition in two spellings is the same', (t) => {
  const pairs = [
    [on('ttl', 0, 4, V4), on('@nh,64,8', 0, 4, V4)],
    [both(UDP, keyed('dport', 53)), both(UDP, on('@th,16,16', 53))],
    [both(UDP, on('@ih,0,32', 7)), both(UDP, on('@th,64,32', 7))],
    [[{ ...TCP[0], tcpFlags: [{ value: 2, mask: 2 }] }], both(TCP, on('@th,110,1', 1))],
    [on('fragmentOffset', 1, 0x1fff, V4), [{ families: V4, laterFragment: true }]],
    [on('outerType', 0x800), keyed('vlan', -1, V4)],
    [both(on('nextHeader', 6), TCP), on('nextHeader', 6)],
    [on('length', 0, 19, V4), []],
  ];
  for (const [index, [a, b]] of pairs.entries()) t.is(compared(a, b).outcome, 'same', String(index));
});

test('an example names only the fields that matter', (t) => {
  const examples = (a, b) => compared(a, b).differences.map(({ packet }) => packet);
  const [tcp, udp] = ['tcp 198.51.100.7:49152 > 192.0.2.1:80 syn', 'udp 198.51.100.7:49152 > 192.0.2.1:80'];
  t.deepEqual(examples(both(on('ttl', 0, 4, V4), on('dscp', 0)), both(on('ttl', 0, 5, V4), on('dscp', 0))), [
    `${tcp} ttl 5`,
  ]);
  t.deepEqual(examples(on('length', 0, 35, V4), on('length', 0, 36, V4)), [`${udp} length 36`]);
  t.deepEqual(examples(both(UDP, on('@th,64,8', 255, 255, V4)), []), [`${udp} @th,64,8 0xff`]);
  t.deepEqual(examples(on('ttl', 5, 255, V4), []), [tcp]);
  t.deepEqual(examples(on('nextHeader', 6), keyed('protocol', 6, ['ipv6'])), [
    'tcp [2001:db8::7]:49152 > [2001:db8::1]:80 syn nexthdr 0',
  ]);
});

test('check names the rule that shadows through other bits, and no rule if there is no such packet', (t) => {
  const rules = [
    on('@th,64,8', 0),
    on('@th,64,8', 0xff),
    on('@th,64,32', 0xffff_ffff),
    both(TCP, keyed('dport', 22), on('length', 0, 35)),
  ];
  const idle = check(setOf(rules.map((matches) => [matches]))).findings.filter(({ kind }) => kind !== 'lock-out');
  t.deepEqual(
    idle.map(({ kind, rule, by }) => [kind, rule, by]),
    [
      ['never-matches', 3, [2]],
      ['never-matches', 4, []],
    ],
  );
});

test('raw bits that only some chain of extension headers could have are undecided, and say why', (t) => {
  const matches = both(on('nextHeader', 60), on('@nh,320,16', 0x2b01), TCP);
  t.regex(
    check(setOf([[matches]])).findings[0].message,
    /undecided: it depends on raw bits inside IPv6 extension headers/,
  );
  t.like(compared(matches, []), { outcome: 'undecided', complete: false });
});
