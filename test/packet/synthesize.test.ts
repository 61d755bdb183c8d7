import test from 'ava';
import fc from 'fast-check';
import * as K from '../../src/packet/key.js';
import { IPV4_FRAME_LENGTH, IPV6_FRAME_LENGTH, writeFrame } from '../../src/packet/synthesize.js';

function frameOf(fields) {
  const key = Object.assign(K.createKey(), fields);
  const target = Buffer.alloc(100, 0xee);
  const length = writeFrame(key, target, 3);
  const untouched = [...target.subarray(0, 3), ...target.subarray(3 + length)].every((byte) => byte === 0xee);
  return { frame: target.subarray(3, 3 + length), untouched };
}

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');

test('an IPv4 TCP frame, byte for byte', (t) => {
  const { frame, untouched } = frameOf({
    [K.SADDR]: 0xc0000201,
    [K.DADDR]: 0xc6336402,
    [K.SPORT]: 65535,
    [K.DPORT]: 80,
    [K.PROTOCOL]: 6,
    [K.TCP_FLAGS]: 0x12,
  });
  const expected = `020000000002 020000000001 0800
    45000028 00000000 40068e99 c0000201 c6336402
    ffff0050 00000000 00000000 50120000 00000000`;
  t.deepEqual(frame, hex(expected));
  t.is(frame.length, IPV4_FRAME_LENGTH);
  t.true(untouched);
});

test('an IPv6 UDP frame, byte for byte', (t) => {
  const fields = { [K.FAMILY]: K.IPV6, [K.SPORT]: 53, [K.DPORT]: 1024, [K.PROTOCOL]: 17 };
  for (const word of [0, 1, 2, 3]) {
    fields[K.SADDR_WORDS[word]] = 0xa0000000 + word;
    fields[K.DADDR_WORDS[word]] = 0xb0000000 + word;
  }
  const { frame, untouched } = frameOf(fields);
  const expected = `020000000002 020000000001 86dd
    60000000 00141140 a0000000 a0000001 a0000002 a0000003 b0000000 b0000001 b0000002 b0000003
    00350400 00140000 00000000 00000000 00000000`;
  t.deepEqual(frame, hex(expected));
  t.is(frame.length, IPV6_FRAME_LENGTH);
  t.true(untouched);
});

test('only IPv6 extension header numbers are replaced', (t) => {
  const protocols = [0, 43, 44, 60, 50, 51, 59, 255];
  const written = (family, at) =>
    protocols.map((each) => frameOf({ [K.FAMILY]: family, [K.PROTOCOL]: each }).frame[at]);
  t.deepEqual(written(K.IPV6, 20), [253, 253, 253, 253, 50, 51, 59, 255]);
  t.deepEqual(written(K.IPV4, 23), protocols);
});

test('the IPv4 header checksum is valid', (t) => {
  const address = fc.integer({ min: 0, max: 0xffffffff });
  const property = fc.property(address, address, fc.nat(255), (saddr, daddr, protocol) => {
    const { frame } = frameOf({ [K.SADDR]: saddr, [K.DADDR]: daddr, [K.PROTOCOL]: protocol });
    let sum = 0;
    for (let at = 14; at < 34; at += 2) sum += frame.readUInt16BE(at);
    return sum % 0xffff === 0;
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 1000 }));
});
