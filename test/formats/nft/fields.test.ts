/** The fields beyond the key, and raw bits: how they are read, and what `convert` writes for them. */
import test from 'ava';
import fc from 'fast-check';
import { countEntries } from '../../../src/compile/expand.js';
import { pack, splitValues, unpack } from '../../../src/formats/nft/bits.js';
import { convert, parseRules, simulate } from '../../../src/index.js';
import { fieldNamed, NAMED_FIELDS } from '../../../src/packet/fields.js';
import { formatMac } from '../../../src/packet/mac.js';
import { normaliseRanges, type Range, rangesInclude } from '../../../src/packet/ranges.js';
import type { RuleSet } from '../../../src/rules/model.js';
import { PcapWriter } from '../../../src/traffic/pcap-writer.js';
import { kernelTest } from '../../support/kernel.js';
import { createHosts } from '../../support/network/hosts.js';
import { frameOf, withVerdicts } from '../../support/packets.js';

const IP = ['ipv4', 'ipv6'];
const span = (low, high = low): Range => [BigInt(low), BigInt(high)];
const from = (low) => [span(low, 2 ** 17 - 1)];
const netdev = (rules, rest = '') =>
  `table netdev t {\nchain c {\ntype filter hook ingress device "lo" priority 0\n${rules}\n}\n${rest}\n}`;
const read = (conditions, rest = '') => parseRules(netdev(`${conditions} drop`, rest), { interface: 'lo' });
const matchesOf = (conditions, rest = '') => read(conditions, rest).rules[0].matches;

for (const [conditions, match] of Object.entries({
  'ip ttl < 5': { families: ['ipv4'], extra: { ttl: [span(0, 4)] } },
  'ip6 dscp { cs1, ef }': { families: ['ipv6'], extra: { dscp: [span(8), span(46)] } },
  'ip6 length 108': { families: ['ipv6'], extra: { length: [span(148)] } },
  'ip frag-off & 0x2000 != 0': { families: ['ipv4'], extra: { moreFragments: [span(1)] } },
  'frag frag-off != 0': { families: ['ipv6'], laterFragment: true },
  'exthdr frag missing': { families: ['ipv6'], extra: { fragmentHeader: [span(0, 7)] } },
  'meta protocol arp': { families: ['other'], extra: { etherType: [span(0x806)] } },
  'meta protocol != { ip, ip6 }': { families: ['other'] },
  'ether type ip': { families: ['ipv4'], vlan: [span(-1)] },
  '@th,16,16 53': { families: IP, dport: [span(53)] },
  '@th,16,16 & 0xff00 0': { families: IP, dport: [span(0, 255)] },
  'meta protocol ip @nh,96,32 7': { families: ['ipv4'], saddr: [span(7)] },
  '@ih,0,64 0xffffffffffffff01': {
    families: IP,
    laterFragment: false,
    extra: { '@ih,0,64': [span(0xffff_ffff_ffff_ff01n)], payloadLength: from(8) },
  },
  '@th,64,32 & 0xff00ff00 == 0x12003400': {
    families: IP,
    laterFragment: false,
    extra: { '@th,64,8': [span(0x12)], '@th,80,8': [span(0x34)], transportLength: from(12) },
  },
})) {
  test(conditions, (t) => t.deepEqual(matchesOf(conditions), [match]));
}

test('masks and fields that share a selector take few entries', (t) => {
  const entries = (conditions) => countEntries(read(conditions))[0];
  const forms = ['ip frag-off & 0x3fff != 0', 'ip frag-off 0x4000', '@th,64,32 & 0xff00ff00 != 0', 'ip frag-off != 0'];
  t.deepEqual(forms.map(entries), [2, 1, 2, 4]);
});

test('a named set takes the type of any field', (t) => {
  for (const [selector, type, elements] of [
    ['ether saddr', 'type ether_addr', 'aa:bb:cc:00:00:01, 2:0:0:0:0:9'],
    ['ip dscp . ip ecn', 'type dscp . ecn', 'ef . ce, cs1 . 0'],
    ['ether type', 'type ether_type', 'arp, 8021ad'],
    ['meta length . @th,64,8', 'typeof meta length . @th,64,8', '100 . 1'],
  ]) {
    const named = matchesOf(`${selector} @s`, `set s { ${type}; elements = { ${elements} }; }`);
    t.deepEqual(named, matchesOf(`${selector} { ${elements} }`));
    t.not(named.length, 0);
  }
});

for (const [conditions, message] of Object.entries({
  '@th,2048,8 1': /cannot judge '@th,2048,8', which reaches past the first 256 bytes/,
  '@ih,0,136 1': /cannot judge '@ih,0,136', which is wider than 128 bits/,
  '@th,0,0 0': /at least 1 bit/,
  '@th,0,64 0x10000000000000000': /is above 18446744073709551615/,
  'ip ttl 256': /TTL 256 is above 255/,
  'ether saddr 10.0.0.1': /is not a source MAC address/,
  'ether saddr router.example.org': /is not a source MAC address/,
})) {
  test(`${conditions} is refused`, (t) => void t.throws(() => read(conditions), { message }));
}

test('masking and splitting agree with trying every value', (t) => {
  const byte = fc.nat(255);
  const sets = fc.array(fc.tuple(byte, fc.nat(40)), { maxLength: 5 });
  const property = fc.property(sets, byte.map(BigInt), (ends, mask) => {
    const set = normaliseRanges(ends.map(([low, more]) => span(low, Math.min(255, low + more))));
    const [unmasked, rows] = [unpack(pack(set, mask), mask, 8), splitValues(set, [1, 3, 4])];
    return Array.from({ length: 256 }, (_, value) => BigInt(value)).every((value) => {
      const parts = [value >> 7n, (value >> 4n) & 7n, value & 15n];
      const holding = rows.filter((row) => row.every((part, index) => rangesInclude(part, parts[index])));
      return (
        rangesInclude(unmasked, value) === rangesInclude(set, value & mask) &&
        holding.length === Number(rangesInclude(set, value))
      );
    });
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 300 }));
});

const comparisons = (selector, values: string[]) =>
  fc
    .tuple(fc.constantFrom('==', '!=', '<', '>=', 'in', 'not in'), fc.subarray(values, { minLength: 1 }))
    .map(([operator, some]) =>
      operator.endsWith('in')
        ? `${selector} ${operator === 'in' ? '' : '!='} { ${some} }`
        : `${selector} ${operator} ${some[0]}`,
    );

/** Every selector in the table, with values that the frames below often have. */
const spelled = NAMED_FIELDS.flatMap((name) => {
  const { bits, notation, nft } = fieldNamed(name);
  const numbers = [0, 1, 6, 17, 44, 48, 64].filter((value) => value < 2 ** bits);
  const values = notation ? [0x020000000001n, 0x020000000002n].map(formatMac) : numbers.map(String);
  return nft.map(({ selector, existsFrom }) => comparisons(selector, existsFrom ? ['missing', 'exists'] : values));
});
const condition = fc.oneof(
  ...spelled,
  ...['@th,64,8', '@th,160,16', '@th,167,1', '@ih,0,8', '@ih,8,40', '@nh,320,8', '@nh,72,8', '@th,16,16'].map((raw) =>
    comparisons(raw, ['0', '1']),
  ),
  ...['ether type', 'meta protocol'].map((selector) => comparisons(selector, ['ip', 'arp', '8021q', '8021ad'])),
  fc.constantFrom('ip frag-off & 0x3fff != 0', '@th,160,24 & 0x010001 != 1', 'vlan id 5', 'udp dport != 1'),
);
/** What follows a `return` is for the packets that fail its conditions, so also for those that lack the fields. */
const rule = fc
  .tuple(fc.array(condition, { minLength: 1, maxLength: 2 }), fc.constantFrom('accept', 'drop', 'return', 'return'))
  .map(([conditions, verdict]) => `${conditions.join(' ')} ${verdict}`);
const ruleSets = fc
  .sample(fc.array(rule, { minLength: 1, maxLength: 3 }), { seed: 2, numRuns: 400 })
  .flatMap((rules) => {
    try {
      return parseRules(netdev(`${rules.join('\n')}\ndrop`), { interface: 'lo' });
    } catch (error) {
      if (/conflicts/.test(error.message)) return [];
      throw error;
    }
  });

const frames = fc
  .record({
    family: fc.constantFrom('ipv4', 'ipv4', 'ipv6', 'ipv6', 'other'),
    protocol: fc.constantFrom(6, 17, 17, 50),
    vlans: fc.constantFrom([], [], [5]),
    laterFragment: fc.constantFrom(false, false, true),
    extras: fc.nat(1),
    payload: fc.nat(8),
    cut: fc.constantFrom(0, 0, 11, 12, 18),
    changes: fc.array(fc.tuple(fc.nat(90), fc.constantFrom(0, 1, 1, 6, 0x20, 44)), { maxLength: 12 }),
  })
  .map(({ cut, changes, ...packet }) => {
    const frame = frameOf(packet);
    for (const [at, value] of changes) frame[at] = value;
    if (frame[12] === 0x81 && cut === 0 && packet.payload % 2) frame.writeUInt16BE(0x88a8, 12);
    return frame.subarray(0, frame.length - cut);
  });

test('what convert writes for these fields reads back with the same verdicts', async (t) => {
  const pieces: Buffer[] = [];
  const writer = new PcapWriter((bytes) => pieces.push(Buffer.from(bytes)));
  for (const data of fc.sample(frames, { seed: 3, numRuns: 500 })) {
    writer.add({ data, start: 0, captured: data.length, length: data.length });
  }
  const capture = Buffer.concat(pieces);
  const verdicts = async (ruleSet) =>
    (await withVerdicts(simulate, ruleSet, capture, { classifier: 'static' })).verdicts.map((line) => line.at(-1));
  t.true(ruleSets.length > 300);
  for (const ruleSet of ruleSets) {
    const text = convert(ruleSet);
    const [before, after] = [await verdicts(ruleSet), await verdicts(parseRules(text, { interface: 'lo' }))];
    t.true(before.join() === after.join(), `${ruleSet.rules.map((each) => each.text).join('\n')}\n${text}`);
  }
});

kernelTest('nft accepts what convert writes for these fields', async (t) => {
  const hosts = await createHosts({ silent: true });
  t.teardown(() => hosts.close());
  const tables = ruleSets.map((ruleSet, index) => convert(ruleSet).replace('netdev mrf', `netdev t${index}`));
  t.like(await hosts.receiver.run('nft', ['-c', '-f', '-'], tables.join('')), { status: 0, stderr: '' });
});

test('convert refuses a condition that nftables cannot express', (t) => {
  const matches = [{ families: ['ipv4' as const], extra: { payloadLength: [span(1000, 1500)] } }];
  const ruleSet: RuleSet = { ...parseRules(''), rules: [{ line: 1, text: '', verdict: 'drop', matches }] };
  t.throws(() => convert(ruleSet), { message: /cannot express this condition on the payload length/ });
});
