/** Generated packets as a header trace, or as a capture. */
import { formatAddress } from '../../packet/address.js';
import { ETHERNET_HEADER } from '../../packet/frame.js';
import * as K from '../../packet/key.js';
import { LONGEST_PACKET } from '../../packet/layers.js';
import { writeFrame } from '../../packet/synthesize.js';
import { PcapWriter } from '../../traffic/pcap-writer.js';
import type { Burst } from '../shapes.js';

type Write = (bytes: Uint8Array) => void;

/** The sixth column is the rule that the header was drawn from. */
export function writeTrace(bursts: Iterable<Burst>, write: Write): void {
  for (const { key, rule, length } of bursts) {
    const addresses = [K.SADDR_WORDS, K.DADDR_WORDS].map((words) => addressOf(key, words));
    const line = Buffer.from(`${[...addresses, key[K.SPORT], key[K.DPORT], key[K.PROTOCOL], rule].join('\t')}\n`);
    for (let copy = 0; copy < length; copy++) write(line);
  }
}

function addressOf(key: K.Key, words: readonly number[]): string {
  if (key[K.FAMILY] === K.IPV4) return String(key[words[0]]);
  return formatAddress(
    'ipv6',
    words.reduce((address, word) => (address << 32n) | BigInt(key[word]), 0n),
  );
}

/** The packets are a microsecond apart. */
export function writeCapture(bursts: Iterable<Burst>, write: Write): void {
  const writer = new PcapWriter(write);
  const frame = {
    data: new Uint8Array(ETHERNET_HEADER + LONGEST_PACKET),
    start: 0,
    captured: 0,
    length: 0,
    seconds: 0,
    nanoseconds: 0,
  };
  let packets = 0;
  for (const { key, frame: aimed, length } of bursts) {
    if (aimed) frame.data.fill(0, aimed.captured, aimed.length).set(aimed.data);
    frame.length = frame.captured = aimed?.length ?? writeFrame(key, frame.data, 0);
    for (let copy = 0; copy < length; copy++, packets++) {
      frame.seconds = Math.floor(packets / 1e6);
      frame.nanoseconds = 1000 * (packets % 1e6);
      writer.add(frame);
    }
  }
}
