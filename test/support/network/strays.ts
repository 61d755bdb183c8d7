/** Unsolicited packets to closed ports. Their checksums are right, or connection tracking would take a short cut. */
import { isIPv6 } from 'node:net';
import { ETHERNET_HEADER } from '../../../src/packet/frame.js';
import * as K from '../../../src/packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../../../src/packet/synthesize.js';

export interface Flood {
  /** As in `IPv6 SYN-ACK`. */
  readonly name: string;
  /** The source MAC address in hexadecimal, which no other flood has. */
  readonly source: string;
  readonly frames: Buffer[];
}

type Ends = { readonly ipv4: string; readonly ipv6: string };

const [TCP, UDP] = [6, 17];
const KINDS = { SYN: [TCP, 0x02], ACK: [TCP, 0x10], 'SYN-ACK': [TCP, 0x12], RST: [TCP, 0x04], UDP: [UDP, 0] };
/** Below the ephemeral ports, so that no packet belongs to a real connection. */
const [FIRST_CLOSED_PORT, CLOSED_PORTS] = [10_000, 20_000];
/** Reflected floods come from these. */
const SERVER_PORTS = [53, 123, 443];

/** A flood of each kind in each family, every frame of it a flow of its own. */
export function strayFloods(from: Ends, to: Ends, count: number, vlan?: number): Flood[] {
  const kinds = (['ipv4', 'ipv6'] as const).flatMap((family) =>
    Object.entries(KINDS).map(([kind, [protocol, flags]]) => ({ family, kind, protocol, flags })),
  );
  return kinds.map(({ family, kind, protocol, flags }, number) => {
    const source = Buffer.of(2, 0, 0, 1, vlan ?? 0, number);
    const key = K.createKey();
    key[K.FAMILY] = family === 'ipv6' ? K.IPV6 : K.IPV4;
    key[K.PROTOCOL] = protocol;
    key[K.TCP_FLAGS] = flags;
    for (const [index, word] of wordsOf(from[family]).entries()) key[K.SADDR_WORDS[index]] = word;
    for (const [index, word] of wordsOf(to[family]).entries()) key[K.DADDR_WORDS[index]] = word;
    const frames = Array.from({ length: count }, (_, index) => {
      key[K.SPORT] = SERVER_PORTS[index % 8] ?? 1024 + (index % 60_000);
      key[K.DPORT] = FIRST_CLOSED_PORT + ((index * 7919) % CLOSED_PORTS);
      const room = Buffer.alloc(IPV6_FRAME_LENGTH);
      const frame = room.subarray(0, writeFrame(key, room, 0));
      frame.set(source, 6);
      setChecksum(frame, family === 'ipv6', protocol);
      if (vlan === undefined) return frame;
      return Buffer.concat([frame.subarray(0, 12), Buffer.of(0x81, 0, vlan >> 8, vlan), frame.subarray(12)]);
    });
    return { name: `IPv${family.at(-1)} ${kind}`, source: source.toString('hex'), frames };
  });
}

function wordsOf(address: string): number[] {
  if (!isIPv6(address)) return [Buffer.from(address.split('.').map(Number)).readUInt32BE()];
  const [head, tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return [0, 2, 4, 6].map((at) => Number.parseInt(groups[at] + groups[at + 1].padStart(4, '0'), 16));
}

/** In both families the addresses lie just before the transport header. */
function setChecksum(frame: Buffer, ipv6: boolean, protocol: number): void {
  const [addresses, transport] = (ipv6 ? [8, 40] : [12, 20]).map((offset) => ETHERNET_HEADER + offset);
  let sum = protocol + frame.length - transport;
  for (let at = addresses; at < frame.length; at += 2) sum += frame.readUInt16BE(at);
  frame.writeUInt16BE(0xffff - (sum % 0xffff), transport + (protocol === TCP ? 16 : 6));
}
