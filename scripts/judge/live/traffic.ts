/** What is sent in a trial: strays, real connections from each side, and probes at the edges of the rules. */
import { formatAddress, type IpFamily, parseAddress } from '../../../src/packet/address.js';
import type { Packet } from '../../../src/packet/packet.js';
import { ACK, FIN, RST, SYN, TCP, UDP } from '../../../src/packet/protocols.js';
import { frameOfPacket } from '../../../src/packet/words/frame.js';
import type { Host } from '../../../test/support/network/host.js';
import { framesOf, isUnicast } from '../probes.js';
import { Exchanges, type Flow } from './exchanges.js';
import { addressedTo, between } from './frames.js';
import { type Network, type Owners, RESERVED, type Topology } from './network.js';
import type { Wire } from './wire.js';

export interface Plan {
  readonly families: readonly IpFamily[];
  readonly probes: readonly Packet[];
  readonly owners: Owners;
  /** The ports to which NAT may send a connection. */
  readonly redirected: readonly number[];
  /** Further ports to connect to, whatever the rules say. */
  readonly ports: readonly number[];
}

const STRANGER = { ipv4: '198.51.100.77', ipv6: '2001:db8:aa::77' };
const STRAYS = { SYN, ACK, 'SYN-ACK': SYN | ACK, RST, FIN: FIN | ACK, UDP: undefined };
const [STRAY_SOURCE, CLOSED] = [41_000n, 47_613n];
const PEER = 6881;
const COMMON_PORTS = [22, 53, 80, 123, 443];
const [FTP, TFTP, DHCP_SERVER, DHCP_CLIENT] = [21, 69, 67n, 68n];
/** One probe in so many also gives its addresses and ports to a real connection. */
const PROBES_PER_CONNECTION = 8;

const written = (family: Packet['family'], value = 0n): string => formatAddress(family as IpFamily, value);

/** The probes' destinations are shared out between the firewall and its guest. What NAT sends on is the guest's. */
export function planTraffic(
  text: string,
  topology: Topology,
  drawn: readonly Packet[],
  ports: readonly number[],
): Plan {
  const probes = drawn.filter((probe) => isUnicast(probe) && !written(probe.family, probe.daddr).startsWith('fe'));
  const targets = [
    ...text.matchAll(/(?:--to-destination|--to-ports?|(?:dnat|redirect)(?: ip6?)? to) +([\d.]+\.\d+)?:?(\d+)?/g),
  ];
  const translated = targets.flatMap(([, address]) => (address && parseAddress(address) ? address : []));
  const all = new Set([...translated, ...probes.map(({ family, daddr }) => written(family, daddr))]);
  const free = [...all].filter((address) => !RESERVED.includes(address) && !address.startsWith('127.'));
  const isGuests = (address: string, index: number): boolean =>
    topology !== 'host' && (index % 2 === 1 || translated.includes(address));
  return {
    families: [...new Set(probes.map(({ family }) => family as IpFamily))],
    probes,
    owners: { firewall: free.filter((each, index) => !isGuests(each, index)), guest: free.filter(isGuests) },
    redirected: [...new Set(targets.flatMap(([, , port]) => (port ? Number(port) : [])))],
    ports: [...COMMON_PORTS, ...ports],
  };
}

export class Traffic {
  /** How many exchanges of each kind succeeded. */
  readonly succeeded: Record<string, number> = {};
  private readonly exchanges: Exchanges;
  private readonly insiders: readonly Host[];
  private readonly owners = new Map<string, Host>();
  private variant = 0;

  constructor(
    private readonly network: Network,
    private readonly wire: Wire,
    private readonly plan: Plan,
  ) {
    const { firewall, guest = firewall } = network;
    this.exchanges = new Exchanges(wire, plan.redirected);
    this.insiders = [...new Set([firewall, guest])];
    for (const [host, more] of [
      [guest, plan.owners.guest],
      [firewall, plan.owners.firewall],
    ] as const) {
      for (const address of [host.ipv4, host.ipv6, ...more]) this.owners.set(address, host);
    }
  }

  /** The probes go last, since they may get their sources banned. */
  send(): void {
    for (const family of this.plan.families) {
      this.sendStrays(family);
      for (const host of this.insiders) this.converse(host, family);
    }
    this.sendDhcp();
    for (const [index, probe] of this.plan.probes.entries())
      if (index % PROBES_PER_CONNECTION === 0) this.connectAs(probe);
    this.sendProbes();
  }

  private sendStrays(family: IpFamily): void {
    for (const [index, [name, tcpFlags]] of Object.entries(STRAYS).entries()) {
      const ports = { protocol: tcpFlags ? TCP : UDP, sport: STRAY_SOURCE + BigInt(index), dport: CLOSED, tcpFlags };
      for (const host of this.insiders) {
        this.wire.kind = this.named(`stray ${name} to`, host);
        const frame = frameOfPacket({ ...between(STRANGER[family], host[family]), ...ports });
        this.wire.carry([addressedTo(this.macFor(host), frame)]);
      }
    }
  }

  private converse(host: Host, family: IpFamily): void {
    const [near, far] = [host[family], STRANGER[family]];
    for (const port of this.plan.ports) {
      for (const transport of ['tcp', 'udp'] as const) {
        this.connect(transport, 'to', host, this.inward(far, 0, near, port));
        this.connect(transport, 'from', host, this.outward(host, near, far, port));
      }
    }
    const { exchanges, network } = this;
    this.attempt('ping to', host, () => exchanges.ping(this.inward(far, 0, near, 0)));
    this.attempt('ping from', host, () => exchanges.ping(this.outward(host, near, far, 0)));
    this.attempt('TFTP from', host, () => exchanges.tftp(this.outward(host, near, far, TFTP)));
    const both = { ...this.outward(host, near, far, PEER), from: { address: near, port: PEER } };
    this.attempt('simultaneous open from', host, () => exchanges.simultaneousOpen(both));
    if (family === 'ipv6') return;
    this.attempt('FTP from', host, () =>
      exchanges.ftp(this.outward(host, near, far, FTP), network.outside, host, 'active'),
    );
    this.attempt('FTP to', host, () => exchanges.ftp(this.inward(far, 0, near, FTP), network.outside, host, 'passive'));
  }

  /** A renewal, an offer of an address that the host does not have yet, and a broadcast. */
  private sendDhcp(): void {
    const { outside, firewall } = this.network;
    for (const [address, mac] of [
      [firewall.ipv4, firewall.mac],
      [STRANGER.ipv4, firewall.mac],
      ['255.255.255.255', 'ff:ff:ff:ff:ff:ff'],
    ]) {
      const frame = frameOfPacket({
        ...between(outside.ipv4, address),
        protocol: UDP,
        sport: DHCP_SERVER,
        dport: DHCP_CLIENT,
      });
      this.attempt('DHCP to', firewall, () => this.exchanges.toPacketSocket(firewall, addressedTo(mac, frame)));
    }
  }

  /** Both ways between the probe's addresses. The outward connection's answers come from the probe's source. */
  private connectAs({ family, saddr, daddr, protocol, sport = 0n, dport = 0n }: Packet): void {
    const [far, near] = [written(family, saddr), written(family, daddr)];
    const host = this.owners.get(near);
    if (!host || this.owners.has(far) || RESERVED.includes(far) || !isUnicast({ family, daddr: saddr })) return;
    const transport = protocol === UDP ? 'udp' : 'tcp';
    this.connect(transport, 'to', host, this.inward(far, Number(sport), near, Number(dport)));
    this.connect(transport, 'from', host, this.outward(host, near, far, Number(this.variant % 3 ? sport : dport)));
  }

  /** Some go twice, so that they meet the entry which they made. Some fragments go in the wrong order. */
  private sendProbes(): void {
    this.wire.kind = 'probes';
    for (const [index, probe] of this.plan.probes.entries()) {
      const host = this.owners.get(written(probe.family, probe.daddr));
      if (!host) continue;
      const inPieces = probe.family === 'ipv4' && probe.protocol === UDP && index % 4 === 0;
      for (let copy = index % 5 === 1 && !inPieces ? 2 : 1; copy > 0; copy--) {
        const frames = framesOf(probe, index, inPieces).map((frame) => addressedTo(this.macFor(host), frame));
        this.wire.carry(index % 8 === 0 ? frames.reverse() : frames);
      }
    }
  }

  private connect(transport: 'tcp' | 'udp', direction: 'to' | 'from', host: Host, flow: Flow): void {
    this.attempt(`${transport.toUpperCase()} ${direction}`, host, () =>
      transport === 'tcp' ? this.exchanges.tcp(flow, this.variant++) : this.exchanges.udp(flow),
    );
  }

  private attempt(what: string, host: Host, exchange: () => boolean): void {
    const kind = this.named(what, host);
    this.wire.kind = kind;
    if (exchange()) this.succeeded[kind] = (this.succeeded[kind] ?? 0) + 1;
  }

  private inward(far: string, sport: number, near: string, port: number): Flow {
    const client = this.network.outside;
    return { client, from: { address: far, port: sport }, to: { address: near, port }, servers: this.insiders };
  }

  private outward(client: Host, near: string, far: string, port: number): Flow {
    return { client, from: { address: near, port: 0 }, to: { address: far, port }, servers: [this.network.outside] };
  }

  private named(what: string, host: Host): string {
    return `${what} ${host === this.network.firewall ? 'host' : 'guest'}`;
  }

  private macFor(host: Host): string {
    return (this.network.topology === 'router' ? this.network.firewall : host).mac;
  }
}
