/**
 * Three test hosts, with no link to anywhere else: the firewall, the outside that it faces, and a guest behind it. The
 * outside and the guest own every address that reaches them, since a real firewall may translate to any.
 */
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { type Addresses, Host } from '../../../test/support/network/host.js';
import { familyOf } from './socket.js';
import { remove, within } from './system.js';
import { Tap } from './tap.js';

export const TOPOLOGIES = ['host', 'router', 'bridge', 'macvlan'] as const;
export type Topology = (typeof TOPOLOGIES)[number];

/** The firewall's interfaces, as its rules name them. */
export interface Devices {
  /** Where the outside's packets reach IP: the card, or its bridge. */
  readonly outer: string;
  /** A router's link to the guest. */
  readonly inner: string;
}

/** Further addresses of the firewall and of the guest. */
export type Owners = Readonly<Record<'firewall' | 'guest', readonly string[]>>;

const OUTSIDE: Addresses = { mac: '02:00:00:00:00:01', ipv4: '192.0.2.1', ipv6: '2001:db8::1' };
const FIREWALL: Addresses = { mac: '02:00:00:00:00:02', ipv4: '192.0.2.2', ipv6: '2001:db8::2' };
const NEIGHBOUR: Addresses = { mac: '02:00:00:00:00:03', ipv4: '192.0.2.3', ipv6: '2001:db8::3' };
const GATEWAY: Addresses = { mac: '02:00:00:00:01:01', ipv4: '198.18.0.1', ipv6: '2001:db8:ffff::1' };
const BEHIND: Addresses = { mac: '02:00:00:00:01:02', ipv4: '198.18.0.2', ipv6: '2001:db8:ffff::2' };
export const RESERVED = [OUTSIDE, FIREWALL, NEIGHBOUR, GATEWAY, BEHIND].flatMap(({ ipv4, ipv6 }) => [ipv4, ipv6]);

/** The settings that make bridged packets meet the IP hooks, or not. */
export const bridgeNetfilter = (on: number): Record<string, number> => ({
  'bridge/bridge-nf-call-iptables': on,
  'bridge/bridge-nf-call-ip6tables': on,
});

const BYPASS = 'bypass0';
const SETTINGS = {
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
  'ipv4/conf/all/accept_local': 1,
  'ipv4/conf/all/arp_ignore': 1,
  'ipv4/icmp_ratemask': 0,
  'ipv6/conf/default/accept_dad': 0,
  // A link-local address comes late, and the filter would stand down while it takes that up.
  'ipv6/conf/default/addr_gen_mode': 1,
  ...bridgeNetfilter(0),
  // Probes have no transport checksums.
  'netfilter/nf_conntrack_checksum': 0,
};

export class Network {
  readonly outside: Host;
  /** Its `device` is the one to filter. */
  readonly firewall: Host;
  readonly guest?: Host;
  /** What is written to `bypass` reaches the firewall as if from its `card`, but behind the card's XDP hook. */
  readonly taps: Readonly<Record<'outside' | 'card' | 'bypass', Tap>>;

  constructor(
    readonly topology: Topology,
    readonly devices: Devices,
  ) {
    const name = `mrf-${process.pid}-${randomBytes(4).toString('hex')}`;
    this.outside = new Host(`${name}-outside`, 'eth0', OUTSIDE);
    this.firewall = new Host(`${name}-firewall`, topology === 'bridge' ? 'port0' : devices.outer, FIREWALL);
    if (topology !== 'host')
      this.guest = new Host(`${name}-guest`, 'guest0', topology === 'router' ? BEHIND : NEIGHBOUR);
    for (const host of this.hosts) configure(host, SETTINGS);
    this.taps = {
      outside: new Tap(this.outside, this.outside.device),
      card: new Tap(this.firewall, this.firewall.device),
      bypass: new Tap(this.firewall, BYPASS),
    };
  }

  get hosts(): Host[] {
    return [this.outside, this.firewall, ...(this.guest ? [this.guest] : [])];
  }

  /** Makes the interfaces. Until `address`, nothing has a route, so a loader that looks up a name fails at once. */
  async link(): Promise<void> {
    const { firewall, guest, devices } = this;
    const child = `name ${guest?.device} address ${guest?.mac} netns ${guest?.namespace}`;
    const links = {
      host: [],
      router: [`add name ${devices.inner} address ${GATEWAY.mac} up type veth peer ${child}`],
      bridge: [
        `add name ${devices.outer} address ${firewall.mac} up type bridge`,
        `add name port1 master ${devices.outer} up type veth peer ${child}`,
        `set dev ${firewall.device} master ${devices.outer}`,
      ],
      macvlan: [`add link ${firewall.device} ${child} type macvlan mode bridge`],
    };
    const cards = [firewall.device, BYPASS].map((device) => `set dev ${device} address ${firewall.mac} up`);
    await batch(
      firewall,
      ['set lo up', ...cards, ...links[this.topology]].map((command) => `link ${command}`),
    );
    const redirect = `u32 match u32 0 0 action mirred ingress redirect dev ${firewall.device}`;
    await batch(firewall, [`qdisc add dev ${BYPASS} ingress`, `filter add dev ${BYPASS} ingress ${redirect}`], 'tc');
    if (this.topology === 'router') configure(firewall, { 'ipv4/ip_forward': 1, 'ipv6/conf/all/forwarding': 1 });
  }

  async address(owners: Owners): Promise<void> {
    const { outside, firewall, guest, devices } = this;
    const routed = this.topology === 'router';
    const toGuest = (device: string): string[] =>
      guest
        ? [
            neighbour(guest, device),
            ...owners.guest.map((to) => `route replace ${to} via ${guest[familyOf(to)]} dev ${device}`),
          ]
        : [];
    await batch(firewall, [
      ...joining(firewall, devices.outer, outside),
      ...owners.firewall.map((each) => `address add ${each} dev ${devices.outer}`),
      ...(routed ? [...addressing(GATEWAY, devices.inner), ...toGuest(devices.inner)] : []),
    ]);
    await own(outside, firewall, routed ? [] : toGuest(outside.device));
    if (guest) await own(guest, routed ? GATEWAY : outside, []);
  }

  close(): void {
    for (const tap of Object.values(this.taps)) tap.close();
    for (const host of this.hosts) remove(host);
  }
}

/** Skips what this kernel does not have, such as the settings of a module that is not loaded. */
export function configure(host: Host, settings: Readonly<Record<string, number>>): void {
  within(host, () => {
    for (const [name, value] of Object.entries(settings)) {
      try {
        writeFileSync(`/proc/sys/net/${name}`, `${value}`, { flag: 'r+' });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
      }
    }
  });
}

async function own(host: Host, gateway: Addresses, more: readonly string[]): Promise<void> {
  await batch(host, [
    'link set lo up',
    `link set ${host.device} address ${host.mac} up`,
    ...joining(host, host.device, gateway),
    ...more,
    ...['0.0.0.0/0', '::/0'].map((all) => `route add local ${all} dev lo table 100`),
    `rule add iif ${host.device} table 100`,
  ]);
  await host.output('ip', ['-6', 'rule', 'add', 'iif', host.device, 'table', '100']);
}

/** ARP is real. Neighbour discovery is not, since many firewalls would stop it, and with it every IPv6 connection. */
const neighbour = ({ ipv6, mac }: Addresses, device: string): string =>
  `neighbour replace ${ipv6} lladdr ${mac} dev ${device}`;

const addressing = ({ ipv4, ipv6 }: Addresses, device: string): string[] => [
  `address add ${ipv4}/29 dev ${device}`,
  `address add ${ipv6}/125 dev ${device} nodad`,
];

const joining = (addresses: Addresses, device: string, gateway: Addresses): string[] => [
  ...addressing(addresses, device),
  neighbour(gateway, device),
  ...[gateway.ipv4, gateway.ipv6].map((via) => `route add default via ${via} dev ${device}`),
];

async function batch(host: Host, commands: readonly string[], program = 'ip'): Promise<void> {
  await host.output(program, ['-batch', '-'], `${commands.join('\n')}\n`);
}
