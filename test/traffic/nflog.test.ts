import { readFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { parseRules, simulate } from '../../src/index.js';
import { chunked, pcap, pcapng, readFrames } from '../support/captures.js';
import { frameOf } from '../support/packets.js';
import { referenceData, referenceTest } from '../support/reference-data.js';

const hex = (text) => Buffer.from(text, 'hex');
const [V4, V6, ARP] = ['ipv4', 'ipv6', 'other'].map((family) => frameOf({ family, dport: 53, payload: 3 }));
const TAGGED = frameOf({ family: 'ipv4', dport: 53, vlans: [10] });

function writer(bigEndian = false) {
  const attribute = (type, value) => {
    const head = Buffer.alloc(4);
    for (const [index, each] of [4 + value.length, type].entries()) {
      head[bigEndian ? 'writeUInt16BE' : 'writeUInt16LE'](each, 2 * index);
    }
    return Buffer.concat([head, value, Buffer.alloc(-value.length & 3)]);
  };
  const record = (family, header, ...rest) =>
    Buffer.concat([Buffer.of(family, 0, 0, 5), attribute(1, hex(header)), attribute(10, hex('6100')), ...rest]);
  return { attribute, record, payload: (bytes) => attribute(9, bytes) };
}

for (const write of [pcap, pcapng]) {
  for (const bigEndian of [false, true]) {
    test(`NFLOG in ${bigEndian ? 'big' : 'little'}-endian ${write.name} becomes Ethernet`, async (t) => {
      const { attribute, record, payload } = writer(bigEndian);
      const tag = attribute(0x8014, Buffer.concat([attribute(1, hex('8100')), attribute(2, hex('a00a'))]));
      const cases = [
        [record(2, '08000100', payload(V4.subarray(14))), V4],
        [record(10, '00000300', payload(V6.subarray(14))), V6],
        [record(2, '08000100', payload(V4.subarray(14)), attribute(12, hex('00000001'))), V4],
        [record(3, '08060000', payload(ARP.subarray(14))), ARP],
        [record(7, '86dd0000', payload(V6.subarray(14))), V6],
        [record(5, '08000000', tag, payload(TAGGED.subarray(18))), TAGGED],
        [record(5, '08000100', payload(V4)), V4],
      ];
      const file = write(
        cases.map(([each]) => each),
        { linkType: 239, bigEndian },
      );
      const frames = cases.map(([, data]) => ({ data, length: data.length }));
      t.deepEqual(await readFrames(file), { frames, notices: [] });
      t.deepEqual(await readFrames(chunked(file, [1, 7])), { frames, notices: [] });
    });
  }
}

const { record, payload } = writer();
const whole = record(2, '08000100', payload(V4.subarray(14)));
const run = (...records) => simulate(parseRules('udp dport 53 drop'), pcap(records, { linkType: 239 }));

test('a packet that the rule or the capture cut short is skipped or judged, and never malformed', async (t) => {
  for (const frame of [V4, V6]) {
    const headers = frame === V4 ? 28 : 48;
    for (let kept = 0; kept <= frame.length - 14; kept++) {
      const logged = (bytes) => record(frame === V4 ? 2 : 10, '00000100', payload(bytes));
      const all = logged(frame.subarray(14));
      const snapped = { data: all.subarray(0, 24 + kept), length: all.length };
      const expected = kept < headers ? { skipped: 2 } : { rules: [{ packets: 2, bytes: 2 * frame.length }] };
      t.like(await run(logged(frame.subarray(14, 14 + kept)), snapped), expected, `${kept} bytes`);
    }
  }
  t.like(await run(record(2, '08000100'), { data: whole.subarray(0, 2), length: whole.length }), { skipped: 2 });
});

test('a corrupt record is damage, and the packets before it stand', async (t) => {
  for (const [bad, reason] of [
    [hex('02010005'), 'NFLOG version 1 is not supported, only 0'],
    [hex('0200'), 'an NFLOG record is shorter than its header'],
    [hex('0200000500000900'), 'an NFLOG attribute has the impossible length 0'],
    [writer(true).record(2, '08000100'), 'an NFLOG attribute has the impossible length 2048'],
  ]) {
    const damage = `input: stopped at byte offset ${40 + whole.length}, after 1 whole packet: ${reason}`;
    t.like(await run(whole, bad, whole), { packets: 1, dropped: 1, damage });
  }
});

test('any change to a record gives a count or damage', async (t) => {
  const changes = fc.array(fc.tuple(fc.nat(35), fc.constantFrom(0, 1, 4, 5, 8, 9, 20, 255)), { maxLength: 5 });
  const property = fc.asyncProperty(changes, async (bytes) => {
    const changed = Buffer.from(whole);
    for (const [at, value] of bytes) changed[at] = value;
    const { packets, damage } = await run(changed);
    t.is(packets, damage ? 0 : 1);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

referenceTest('a capture by tcpdump reads as tshark shows it', async (t) => {
  const rules = parseRules('ip saddr 192.0.2.2 ip daddr 192.0.2.1 icmp type echo-request drop');
  const report = await simulate(rules, readFileSync(`${referenceData}/reports/nflog.pcap`));
  t.like(report, { packets: 2, rules: [{ packets: 2, bytes: 2 * 98 }] });
});
