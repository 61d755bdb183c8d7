import test from 'ava';
import { fieldNamed, NAMED_FIELDS } from '../../src/packet/fields.js';
import type { Packet } from '../../src/packet/packet.js';
import { valueInFrame } from '../../src/packet/values.js';
import { formatPacket } from '../../src/packet/words/format.js';
import { frameOfPacket } from '../../src/packet/words/frame.js';
import { parsePacket } from '../../src/packet/words/parse.js';
import { Source } from '../../src/text/source.js';

const packetOf = (text) => parsePacket({ source: new Source('f', text), start: 0, line: 1, text }).packet;
const bytesOf = (text) => frameOfPacket(packetOf(text));
const valueIn = (data, field) => valueInFrame({ data, start: 0, captured: data.length, length: data.length }, field);
const [UDP4, TCP4] = ['udp', 'tcp'].map((protocol) => `${protocol} 198.51.100.7:4000 > 192.0.2.1:53`);
const UDP6 = 'udp [2001:db8::7]:4000 > [2001:db8::1]:53';
const PLAIN = [
  ...[UDP4, TCP4, UDP6, `${UDP4} vlan 7`, `${UDP6} vlan 7`, 'icmp 1.1.1.1 > 2.2.2.2', 'other', 'arp vlan 0'],
  ...[
    'udp 1.1.1.1 > 2.2.2.2 fragment',
    'tcp [::1]:1 > [::2]:2',
    'tcp ::1 > ::2 fragment',
    'gre 1.1.1.1:9 > 2.2.2.2 short',
    'gre ::1 > ::2 short',
  ],
];

test('every field can be named, is written back, and is in the frame', (t) => {
  for (const field of [...NAMED_FIELDS, '@nh,32,16', '@th,67,70', '@ih,1920,128']) {
    const { bits, places } = fieldNamed(field);
    const families = new Set();
    for (const plain of PLAIN.map(packetOf)) {
      for (const value of [1n, 8n, 60n, 1000n, 0x88a8n, (1n << BigInt(bits)) - 1n].filter(
        (v) => v >> BigInt(bits) === 0n,
      )) {
        const text = formatPacket({ ...plain, extra: { [field]: value } });
        let packet: Packet;
        try {
          packet = packetOf(text);
        } catch (error) {
          t.regex(error.message, /no such packet can exist|is no field of|this protocol has no/, text);
          continue;
        }
        t.deepEqual(packet.extra, { [field]: value }, text);
        t.is(valueIn(frameOfPacket(packet), field), value, text);
        families.add(plain.family);
      }
    }
    t.deepEqual([...families].sort(), Object.keys(places).sort(), field);
  }
});

test('naming one field leaves the rest of the frame as it was', (t) => {
  for (const text of PLAIN) t.deepEqual(bytesOf(`${text} ether-saddr 02:00:00:00:00:01`), bytesOf(text), text);
});

test('lengths and the checksum follow the words', (t) => {
  t.is(
    bytesOf(`${UDP4} length 30 ttl 3 dscp ef @ih,0,16 0xbeef`).subarray(14).toString('hex'),
    '45b8001e000000000311cadbc6336407c00002010fa00035000a0000beef',
  );
  const lengthOf = (text) => Number(valueIn(bytesOf(text), 'length'));
  const cases = {
    'length 28': 28,
    'udp-length 200': 220,
    '@th,400,8 0': 71,
    '@nh,16,16 30': 30,
    'length 65575': 65_575,
  };
  for (const [words, length] of Object.entries(cases)) t.is(lengthOf(`${UDP4} ${words}`), length, words);
  t.is(lengthOf(`${TCP4} @ih,0,32 1`), 44);
  t.is(lengthOf(`${UDP6} nexthdr ipv6-frag`), 68);
  t.is(valueIn(bytesOf('arp length 46'), 'etherType'), 0x806n);
});

test('a packet that cannot exist is refused at the field that makes it so', (t) => {
  const cases = {
    [`${TCP4} ttl 1 length 35`]: /1:44: no such packet can exist: length 35 does not fit its headers/,
    [`${TCP4} length 40 @ih,0,8 1`]: /@ih,0,8 contradicts its headers and its length/,
    [`${UDP4} ttl 5 @nh,64,8 6`]: /contradicts its headers and its ttl/,
    [`${UDP4} ttl 256`]: /TTL '256' is above 255/,
    [`${UDP4} ttl 1 ttl 1`]: /only one TTL/,
    [`${TCP4} udp-length 9`]: /this protocol has no UDP length/,
    [`${UDP6} dont-fragment 1`]: /no field of an IPv6 packet/,
    [`${UDP4} @th,2048,1 0`]: /within the first 256 bytes/,
    [`${UDP4} @ll,0,8 0`]: /raw bits are written as/,
    [`${UDP4} ether-saddr 1:2:3`]: /no MAC address/,
    'udp 1.1.1.1 > 2.2.2.2 fragment @th,0,8 1': /a later fragment has no/,
    'arp ether-type 0x88cc': /write 'other'/,
    'other ether-type ip': /no such packet/,
  };
  for (const [text, message] of Object.entries(cases)) t.throws(() => packetOf(text), { message }, text);
});
