import test from 'ava';
import { SourceError } from '../../src/errors.js';
import { pcap, pcapngBlocks, readFrames } from '../support/captures.js';

const GOOD = 'tcp 192.0.2.1 > 192.0.2.2:22\n';

for (const [text, message] of [
  ['192.0.2.1 192.0.2.2 1 22 6 drop', /:1:28: only numbers may follow/],
  [`${GOOD}192.0.2.1 192.0.2.2 1 22 6 vlan 10`, /:2:28: only numbers may follow/],
  ['1 2 3 4 6 7 -', /:1:13: only numbers may follow/],
  [`arp acept\n${GOOD}`, /:1:/],
  [`tcp client > server\n${GOOD}`, /:1:1: a packet is written as in/],
  [`${GOOD}> ${GOOD}`, /:2:1: remove this sign/],
  [`$ 1 2 3 4 6\n${GOOD}`, /:1:1: remove this sign/],
  ['tcp 192.0.2.1 > 192.0.2.2:22 expect', /'accept' or 'drop'/],
  ['udp 192.0.2.1 > 192.0.2.2:22 flags', /:1:/],
  ['icmp 192.0.2.1 > 192.0.2.2 type 3 type 4', /only one ICMP type/],
  ['icmp 192.0.2.1 > 192.0.2.2 type 3 code 4 5', /only one ICMP code/],
  [`arp ${'vlan 1 '.repeat(5)}`, /more than 4 VLAN tags/],
]) {
  test(`nothing is skipped in ${JSON.stringify(text)}`, async (t) => {
    await t.throwsAsync(readFrames(Buffer.from(text)), { instanceOf: SourceError, message });
  });
}

test('each line that is skipped as a title or a prompt gets a notice', async (t) => {
  const { frames, notices } = await readFrames(Buffer.from(`Monday\nthe edge router\n${GOOD}$ arp -n > seen\n`));
  t.is(frames.length, 1);
  t.deepEqual(
    notices.map((notice) => notice.split(':')[1]),
    ['1', '2', '4'],
  );
});

test('pcapng blocks of an unknown type get one notice', async (t) => {
  const { section, interface: description, enhanced, block } = pcapngBlocks();
  const blocks = [section(), block(5), block(0x77), block(0x78), description(), enhanced(Buffer.alloc(60))];
  const { frames, notices } = await readFrames(Buffer.concat(blocks));
  t.is(frames.length, 1);
  t.is(notices.length, 1);
  t.regex(notices[0], /byte offset 40 has the unknown type 0x77/);
});

test('a pcap link type with reserved bits is not taken for Ethernet', async (t) => {
  await t.throwsAsync(readFrames(pcap([], { linkType: 0x02240001 })), { message: /link type \d+ is not supported/ });
});
