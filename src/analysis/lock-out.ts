/** Traffic that a host needs in order to stay reachable, and whether rules would drop it. */
import { parseAddress } from '../packet/address.js';
import type { Packet } from '../packet/packet.js';
import { ACK, ICMP, ICMPV6, SYN, TCP, UDP } from '../packet/protocols.js';
import type { RuleSet } from '../rules/model.js';
import { judge } from '../rules/scan.js';

/** A need is unmet only if all its packets are dropped, so that blocking one range of addresses raises no alarm. */
export interface Need {
  readonly what: string;
  /** What follows if it is dropped, and what to do. */
  readonly advice: string;
  readonly packets: readonly Packet[];
}

export interface Risk {
  readonly need: Need;
  /** The rule that drops it, or 0 for the policy. */
  readonly rule: number;
}

const EPHEMERAL_PORT = 51_234n;
const LINK_LOCAL = 0xfe80n << 112n;
const SOLICITED_NODE = (0xff02n << 112n) | 0x1_ff00_0001n;
/** A public address and a private one, as peers of a host that has the like. */
const PEERS = [0x0b00_0001n, 0x0a00_0001n];

export const ARP: Need = {
  what: 'ARP',
  advice: 'IPv4 neighbours then lose this host within minutes. Use an inet table, which leaves ARP alone',
  packets: [{ family: 'other' }],
};

export const NEIGHBOUR_DISCOVERY: readonly Need[] = [
  { type: 135n, daddr: SOLICITED_NODE },
  { type: 136n, daddr: LINK_LOCAL + 1n },
].map(({ type, daddr }) => ({
  what: 'IPv6 neighbour discovery',
  advice:
    "IPv6 then stops working. Put 'icmpv6 type { nd-router-advert, nd-neighbor-solicit, nd-neighbor-advert } accept' first",
  packets: [{ family: 'ipv6', saddr: LINK_LOCAL + 2n, daddr, protocol: ICMPV6, sport: type << 8n, dport: 0n }],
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
  packets: peers.map((saddr) => ({ ...message, saddr, daddr: saddr + 1n, dport: 0n })),
}));

export const REPLIES: readonly Need[] = [
  { protocol: TCP, sport: 443n, tcpFlags: SYN | ACK },
  { protocol: UDP, sport: 53n },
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
  const advice = 'If it arrives on this interface, you will be locked out';
  return [
    {
      what: `your SSH connection from ${parts[1]}`,
      advice,
      packets: [{ ...packet, sport: BigInt(parts[2]), tcpFlags: ACK }],
    },
    {
      what: `a new SSH connection from ${parts[1]}`,
      advice,
      packets: [{ ...packet, sport: EPHEMERAL_PORT, tcpFlags: SYN }],
    },
  ];
}

/** At most one for each `what`. */
export function findRisks(ruleSet: RuleSet, needs: readonly Need[]): Risk[] {
  const risks: Risk[] = [];
  for (const need of needs) {
    if (risks.some((risk) => risk.need.what === need.what)) continue;
    const verdicts = need.packets.map((packet) => judge(ruleSet, packet));
    if (verdicts.every(({ verdict }) => verdict === 'drop')) risks.push({ need, rule: verdicts[0].rule });
  }
  return risks;
}

export function describeRisk({ file, rules }: RuleSet, { need, rule }: Risk): string {
  const { line, file: own = file } = rules[rule - 1] ?? {};
  return `${own}${line ? `:${line}` : ''}: ${rule > 0 ? `rule ${rule}` : 'the policy'} drops ${need.what}. ${need.advice}.`;
}
