/** Writes examples/edge.pcap.gz, made-up traffic for examples/edge.nft. Run it with `npx tsx`. It is not for a wire. */
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Random } from '../src/evaluate/random.js';
import { parseIpv4, parseIpv6 } from '../src/packet/address.js';
import * as K from '../src/packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../src/packet/synthesize.js';

const PACKETS = 50_000;
const CONCURRENT_FLOWS = 16;
const START_SECONDS = 1_700_000_000;
/** Packets share a timestamp in batches, as behind a NIC that coalesces interrupts. It also keeps the file small. */
const PACKETS_A_MILLISECOND = 200;
const [ICMP, TCP, UDP, ESP] = [1, 6, 17, 50];
const [SYN, ACK] = [0x02, 0x10];
const ECHO_REQUEST = 8 << 8;

type Service = [weight: number, meanPackets: number, from: string, to: string, protocol: number, port: number];

/** The weight is of flows, not packets. A `*` is a random host. */
const SERVICES: readonly Service[] = [
  [300, 40, '192.0.2.*', '203.0.113.90', TCP, 443],
  [130, 40, '2001:db8:9000::*', '2001:db8:100::90', TCP, 443],
  [130, 40, '192.0.2.*', '203.0.113.80', TCP, 443],
  [70, 40, '192.0.2.*', '203.0.113.80', UDP, 443],
  [50, 40, '2001:db8:a000::*', '2001:db8:100::80', TCP, 443],
  [30, 40, '2001:db8:a000::*', '2001:db8:100::82', UDP, 443],
  [40, 25, '192.0.2.*', '203.0.113.100', TCP, 443],
  [15, 10, '192.0.2.*', '203.0.113.104', TCP, 80],
  [250, 1, '192.0.2.*', '203.0.113.53', UDP, 53],
  [80, 1, '2001:db8:b000::*', '2001:db8:100::53', UDP, 53],
  [15, 20, '192.0.2.*', '203.0.113.25', TCP, 25],
  [4, 60, '192.0.2.*', '203.0.113.8', UDP, 51820],
  [2, 60, '198.51.100.134', '203.0.113.10', ESP, 0],
  [2, 60, '198.51.100.164', '203.0.113.18', TCP, 5432],
  [10, 6, '198.51.100.84', '203.0.113.16', TCP, 9100],
  [2, 40, '198.51.100.40', '203.0.113.4', TCP, 22],
  [2, 4, '198.51.100.1', '203.0.113.1', TCP, 179],
  [15, 3, '192.0.2.*', '203.0.113.80', ICMP, 0],
  // Unwanted: scans, a forged source, a guest who tries SSH, and strangers at the staging site.
  [60, 1, '192.0.2.*', '203.0.113.*', TCP, 23],
  [60, 1, '192.0.2.*', '203.0.113.*', TCP, 8080],
  [15, 1, '203.0.113.*', '203.0.113.53', UDP, 53],
  [5, 1, '198.51.100.58', '203.0.113.4', TCP, 22],
  [15, 1, '192.0.2.*', '203.0.113.121', TCP, 443],
];

interface Flow {
  readonly key: K.Key;
  left: number;
}

const random = new Random(1);
const lottery = SERVICES.flatMap((service) => Array<Service>(service[0]).fill(service));

function startFlow(): Flow {
  const [, meanPackets, from, to, protocol, port] = lottery[random.below(lottery.length)];
  const key = K.createKey();
  key[K.FAMILY] = to.includes(':') ? K.IPV6 : K.IPV4;
  writeAddress(key, K.SADDR_WORDS, from);
  writeAddress(key, K.DADDR_WORDS, to);
  key[K.PROTOCOL] = protocol;
  key[K.SPORT] = protocol === ICMP ? ECHO_REQUEST : random.between(32768, 60999);
  key[K.DPORT] = port;
  key[K.TCP_FLAGS] = SYN;
  return { key, left: random.between(1, 2 * meanPackets - 1) };
}

function writeAddress(key: K.Key, fields: readonly number[], pattern: string): void {
  const text = pattern.replace('*', `${random.between(1, 254)}`);
  const words = key[K.FAMILY] === K.IPV6 ? 4 : 1;
  const address = words === 1 ? parseIpv4(text) : parseIpv6(text);
  if (address === undefined) throw new Error(`${text} is not an address`);
  for (let word = 0; word < words; word++) {
    key[fields[word]] = Number(BigInt.asUintN(32, address >> BigInt(32 * (words - 1 - word))));
  }
}

function littleEndian(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 * words.length);
  for (const [index, word] of words.entries()) bytes.writeUInt32LE(word, 4 * index);
  return bytes;
}

/** The magic number, version 2.4, two unused words, the snap length, and Ethernet. */
const parts = [littleEndian(0xa1b2c3d4, 0x0004_0002, 0, 0, 0xffff, 1)];
const flows = Array.from({ length: CONCURRENT_FLOWS }, startFlow);
for (let packet = 0; packet < PACKETS; packet++) {
  const turn = random.below(flows.length);
  const flow = flows[turn];
  const frame = Buffer.alloc(IPV6_FRAME_LENGTH);
  const length = writeFrame(flow.key, frame, 0);
  const time = Math.floor(packet / PACKETS_A_MILLISECOND);
  parts.push(littleEndian(START_SECONDS + Math.floor(time / 1000), (time % 1000) * 1000, length, length));
  parts.push(frame.subarray(0, length));
  flow.key[K.TCP_FLAGS] = ACK;
  if (--flow.left === 0) flows[turn] = startFlow();
}
writeFileSync(new URL('../examples/edge.pcap.gz', import.meta.url), gzipSync(Buffer.concat(parts), { level: 9 }));
