/** Traffic that a host needs in order to stay reachable. */
import { parseAddress } from '../packet/address.js';
import type { Extra } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import { ACK, ICMP, ICMPV6, only, SYN, TCP, UDP } from '../packet/protocols.js';
import type { RangeSet } from '../packet/ranges.js';

/** A need is unmet only if all its packets are dropped, so that blocking one range of addresses raises no alarm. */
export interface Need {
  readonly what: string;
  /** What follows if it is dropped, and what to do. */
  readonly advice: string;
  readonly packets: readonly Packet[];
  /** What an allow list must hold to let it in. */
  readonly senders?: string;
  /** Set if the sender is a known one, which may well exceed its own limit or get into a dynamic set. */
  readonly ownSource?: boolean;
  /** The plausible values of fields that are not known. A packet is at risk if it is dropped with any of them. */
  readonly varies?: Extra<RangeSet>;
}

const EPHEMERAL_PORT = 51_234n;
const LINK_LOCAL = 0xfe80n << 112n;
const SOLICITED_NODE = (0xff02n << 112n) | 0x1_ff00_0001n;
/** A public address and a private one, as peers of a host that has the like. */
const PEERS = [0x0b00_0001n, 0x0a00_0001n];
/** Sent with 64, from some hops away. */
const USUAL_TTL = 56n;
const TCP_WINDOW = '@th,112,16';
const UNICAST_MACS: RangeSet = Array.from({ length: 128 }, (_, half) => [
  BigInt(2 * half) << 40n || 1n,
  (BigInt(2 * half + 1) << 40n) - 1n,
]);

const SSH_VARIES: Extra<RangeSet> = {
  // Systems start from 64, 128 or 255, and hardly any path has more than 32 hops.
  ttl: [
    [32n, 64n],
    [96n, 128n],
    [223n, 255n],
  ],
  // None, and what versions of OpenSSH set: lephb, throughput, lowdelay, cs1, af21 and ef.
  dscp: [[0n, 2n], ...only(4n, 8n, 18n, 46n)],
  dontFragment: [[0n, 1n]],
  etherSaddr: UNICAST_MACS,
  etherDaddr: UNICAST_MACS,
};

export const ARP: Need = {
  what: 'ARP',
  advice: 'IPv4 neighbours then lose this host within minutes. Use an inet table, which leaves ARP alone',
  packets: [{ family: 'other', extra: { etherDaddr: 0xffff_ffff_ffffn } }],
};

export const NEIGHBOUR_DISCOVERY: readonly Need[] = [
  { type: 135n, daddr: SOLICITED_NODE, link: { etherDaddr: 0x3333_ff00_0001n } },
  { type: 136n, daddr: LINK_LOCAL + 1n },
].map(({ type, daddr, link }) => ({
  what: 'IPv6 neighbour discovery',
  advice:
    "IPv6 then stops working. Put 'icmpv6 type { nd-router-advert, nd-neighbor-solicit, nd-neighbor-advert } accept' first",
  senders: 'fe80::/10',
  packets: [
    {
      family: 'ipv6',
      saddr: LINK_LOCAL + 2n,
      daddr,
      protocol: ICMPV6,
      sport: type << 8n,
      dport: 0n,
      extra: { ...link, ttl: 255n, length: 72n },
    },
  ],
}));

export const PATH_MTU: readonly Need[] = [
  { family: 'ipv4', protocol: ICMP, sport: 0x0304n, peers: PEERS, cure: 'icmp type destination-unreachable' } as const,
  {
    family: 'ipv6',
    protocol: ICMPV6,
    sport: 0x0200n,
    peers: [0x2600n << 112n],
    cure: 'icmpv6 type packet-too-big',
  } as const,
].map(({ peers, cure, ...message }) => ({
  what: `the ICMP messages of ${message.family === 'ipv4' ? 'IPv4' : 'IPv6'} path MTU discovery`,
  advice: `Large transfers then hang on some paths. Put '${cure} accept' first`,
  packets: peers.map((saddr) => ({
    ...message,
    saddr,
    daddr: saddr + 1n,
    dport: 0n,
    // A router quotes as much of the packet as fits in the least MTU.
    extra: { ttl: USUAL_TTL, length: message.family === 'ipv4' ? 576n : 1280n },
  })),
}));

/** A client that has no address yet sends from 0.0.0.0, and both ends of DHCPv6 use link-local addresses. */
export const DHCP: readonly Need[] = [
  {
    what: 'DHCP requests',
    advice: 'A DHCP server or relay on this host then hears no new client',
    senders: '0.0.0.0',
    packets: [{ family: 'ipv4', saddr: 0n, daddr: 0xffff_ffffn, protocol: UDP, sport: 68n, dport: 67n }],
  },
  {
    what: 'DHCPv6',
    advice: 'This host then gets no lease',
    senders: 'fe80::/10',
    packets: [
      { family: 'ipv6', saddr: LINK_LOCAL + 2n, daddr: LINK_LOCAL + 1n, protocol: UDP, sport: 547n, dport: 546n },
    ],
  },
];

export const REPLIES: readonly Need[] = [
  {
    protocol: TCP,
    sport: 443n,
    tcpFlags: SYN | ACK,
    extra: { ttl: USUAL_TTL, length: 60n, payloadLength: 0n, [TCP_WINDOW]: 65_160n },
  },
  { protocol: UDP, sport: 53n, extra: { ttl: USUAL_TTL, length: 120n } },
].map((transport) => ({
  what: "replies to this host's own connections",
  advice: 'DNS and downloads then fail, unless a rule accepts their replies',
  packets: PEERS.map((saddr) => ({ family: 'ipv4', saddr, daddr: saddr + 1n, dport: EPHEMERAL_PORT, ...transport })),
}));

/** `connection` is as in the variable SSH_CONNECTION: the client's address and port, then the server's. */
export function sshNeeds(connection: string | undefined): Need[] {
  const parts = /^(\S+) (\d{1,5}) (\S+) (\d{1,5})$/.exec(connection?.trim() ?? '');
  if (!parts) return [];
  const [client, server] = [parts[1], parts[3]].map((text) => parseAddress(text.replace(/^::ffff:(?=.*\.)|%.*/gi, '')));
  if (!client || !server) return [];
  const packet = {
    family: client.family,
    saddr: client.value,
    daddr: server.value,
    protocol: TCP,
    dport: BigInt(parts[4]),
  };
  const headers = client.family === 'ipv4' ? 40n : 60n;
  const common = {
    advice: 'If it arrives on this interface, you will be locked out',
    senders: parts[1],
    ownSource: true,
  };
  return [
    {
      what: `your SSH connection from ${parts[1]}`,
      ...common,
      packets: [
        {
          ...packet,
          sport: BigInt(parts[2]),
          tcpFlags: ACK,
          extra: { ttl: USUAL_TTL, length: headers + 48n, [TCP_WINDOW]: 502n },
        },
      ],
      varies: { ...SSH_VARIES, length: [[headers, 1500n]], ecn: [[0n, 3n]] },
    },
    {
      what: `a new SSH connection from ${parts[1]}`,
      ...common,
      packets: [
        {
          ...packet,
          sport: EPHEMERAL_PORT,
          tcpFlags: SYN,
          extra: { ttl: USUAL_TTL, length: headers + 20n, payloadLength: 0n, [TCP_WINDOW]: 64_240n },
        },
      ],
      // A SYN has from 4 to 24 bytes of options.
      varies: { ...SSH_VARIES, length: only(...[4n, 8n, 12n, 16n, 20n, 24n].map((options) => headers + options)) },
    },
  ];
}
