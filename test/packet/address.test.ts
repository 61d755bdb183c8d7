import { isIPv6 } from 'node:net';
import test from 'ava';
import fc from 'fast-check';
import { formatAddress, parseIpv4, parseIpv6, prefixRange } from '../../src/packet/address.js';

const seeded = { seed: 1, numRuns: 2000 };

test('IPv4 is four decimal bytes and nothing else', (t) => {
  t.is(parseIpv4('192.0.2.255'), 0xc000_02ffn);
  t.is(parseIpv4('0.0.0.0'), 0n);
  for (const text of ['', '1.2.3', '1.2.3.4.5', '1.2.3.', '1..2.3', '1.2.3.256', '1.2.3.04', '0x1.2.3.4', ' 1.2.3.4']) {
    t.is(parseIpv4(text), undefined, text);
  }
});

test('IPv6 is read in every form', (t) => {
  t.is(parseIpv6('::'), 0n);
  t.is(parseIpv6('::1'), 1n);
  t.is(parseIpv6('FE80::'), 0xfe80n << 112n);
  t.is(parseIpv6('1:2:3:4:5:6:7::'), 0x0001_0002_0003_0004_0005_0006_0007_0000n);
  t.is(parseIpv6('2001:0db8:0:0:0:0:0:a'), parseIpv6('2001:db8::a'));
  t.is(parseIpv6('::ffff:192.0.2.1'), 0xffff_c000_0201n);
});

test('IPv6 text is accepted exactly when Node accepts it', (t) => {
  const group = fc.constantFrom('0', 'a', 'ffff', 'B0', '1', '2', '3', '4', '', '', '12345', 'g', '1.2.3.4');
  const text = fc.array(group, { maxLength: 10 }).map((groups) => groups.join(':'));
  const agrees = fc.property(text, (address) => (parseIpv6(address) !== undefined) === isIPv6(address));
  t.notThrows(() => fc.assert(agrees, { seed: 1, numRuns: 20_000 }));
});

test('a formatted address reads back the same', (t) => {
  const groups = fc.array(fc.oneof(fc.constant(0n), fc.bigInt(0n, 0xffffn)), { minLength: 8, maxLength: 8 });
  const same = fc.property(groups, (all) => {
    const ipv6 = all.reduce((address, group) => (address << 16n) | group);
    const ipv4 = ipv6 >> 96n;
    return parseIpv6(formatAddress('ipv6', ipv6)) === ipv6 && parseIpv4(formatAddress('ipv4', ipv4)) === ipv4;
  });
  t.notThrows(() => fc.assert(same, seeded));
});

test('only the first of the longest runs of zeros is left out', (t) => {
  for (const text of ['1::2:0:0:3:4', '1:0:0:2::3', '1:0:2:3:4:5:6:7', '::']) {
    t.is(formatAddress('ipv6', parseIpv6(text)), text);
  }
});

test('a prefix ignores its host bits', (t) => {
  t.deepEqual(prefixRange(0x0a01_0203n, 8, 32), [0x0a00_0000n, 0x0aff_ffffn]);
  t.deepEqual(prefixRange(7n, 32, 32), [7n, 7n]);
  t.deepEqual(prefixRange(7n, 0, 128), [0n, 2n ** 128n - 1n]);
});
