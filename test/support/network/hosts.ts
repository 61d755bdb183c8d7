import { randomBytes } from 'node:crypto';
import { cpus } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { type Addresses, Host } from './host.js';

export interface HostOptions {
  /** Nothing is sent unasked: no ARP, neighbour discovery, MLD or router solicitation. Ping and TCP still work. */
  readonly silent?: boolean;
  readonly mtu?: number;
  /** A prefix, such as `10.0.0.0/8`, in which the receiver owns every address. */
  readonly block?: string;
  /** The name of the receiver's interface. */
  readonly device?: string;
  /** With XDP, a veth receives through a ring. This gives each CPU its own, so that senders do not share one. */
  readonly ringPerCpu?: boolean;
}

export interface Hosts {
  readonly sender: Host;
  readonly receiver: Host;
  readonly block?: string;
  /** Further addresses that the receiver has been given. */
  readonly addresses?: readonly string[];
  /** Ends the processes that the hosts started, and removes the namespaces. Exit and signals do the same. */
  close(): void;
}

/** The MACs are those that `writeEthernet` writes. */
const SENDER: Addresses = { mac: '02:00:00:00:00:01', ipv4: '192.0.2.1', ipv6: '2001:db8::1' };
const RECEIVER: Addresses = { mac: '02:00:00:00:00:02', ipv4: '192.0.2.2', ipv6: '2001:db8::2' };
const LINK_POLLS = 250;
const LINK_POLL_MS = 20;

/** Makes two network namespaces joined by a veth pair. Each has a route to the other, and to nowhere else. */
export async function createHosts({
  silent = false,
  mtu = 1500,
  block,
  device = 'veth1',
  ringPerCpu = false,
}: HostOptions = {}): Promise<Hosts> {
  const name = `mrf-${process.pid}-${randomBytes(4).toString('hex')}`;
  const sender = new Host(`${name}-sender`, 'veth0', SENDER);
  const receiver = new Host(`${name}-receiver`, device, RECEIVER);
  const close = (): void => {
    sender.close();
    receiver.close();
  };
  try {
    const queues = ringPerCpu ? ` numtxqueues ${cpus().length} numrxqueues ${cpus().length}` : '';
    const end = ({ device, mac }: Host): string => `name ${device} address ${mac} mtu ${mtu}${queues}`;
    await ip(sender, [`link add ${end(sender)} type veth peer ${end(receiver)} netns ${receiver.namespace}`]);
    await ip(sender, configuration(sender, receiver, silent));
    await ip(receiver, configuration(receiver, sender, silent));
    if (ringPerCpu) await sendByCpu(sender);
    if (block) {
      await ip(receiver, [`route add local ${block} dev lo`]);
      await ip(sender, [`route add ${block} via ${block.includes(':') ? receiver.ipv6 : receiver.ipv4}`]);
    }
    await Promise.all([linkUp(sender), linkUp(receiver)]);
  } catch (error) {
    close();
    throw error;
  }
  return { sender, receiver, block, close };
}

/** Returns the hosts with these addresses, as far as the kernel takes them, among those that frames may be sent to. */
export async function giveAddresses(hosts: Hosts, wanted: readonly string[]): Promise<Hosts> {
  const { receiver } = hosts;
  const commands = wanted.map(
    (each) => `address add ${each} dev ${receiver.device}${each.includes(':') ? ' nodad' : ''}\n`,
  );
  await receiver.run('ip', ['-force', '-batch', '-'], commands.join(''));
  const listing = await receiver.output('ip', ['-oneline', 'address', 'show', 'dev', receiver.device]);
  return { ...hosts, addresses: [...listing.matchAll(/ inet6? ([\da-f.:]+)/g)].map(([, address]) => address) };
}

function configuration({ device, ipv4, ipv6 }: Host, peer: Host, silent: boolean): string[] {
  // Without ARP the kernel joins no solicited-node group, and without a link-local address it solicits no router.
  const silence = [`link set ${device} arp off`, `link set ${device} addrgenmode none`];
  const neighbours = [peer.ipv4, peer.ipv6].map((to) => `neighbour replace ${to} lladdr ${peer.mac} dev ${device}`);
  return [
    ...(silent ? silence : []),
    'link set lo up',
    `link set ${device} up`,
    `address add ${ipv4}/30 dev ${device}`,
    `address add ${ipv6}/126 dev ${device} nodad`,
    ...(silent ? neighbours : []),
  ];
}

/** Has CPU n send on queue n. A mask is written in groups of 32 bits. */
async function sendByCpu(host: Host): Promise<void> {
  for (const cpu of cpus().keys()) {
    const mask = (2 ** (cpu % 32)).toString(16) + ',00000000'.repeat(cpu >> 5);
    await host.output('tee', [`/sys/class/net/${host.device}/queues/tx-${cpu}/xps_cpus`], mask);
  }
}

async function ip(host: Host, commands: readonly string[]): Promise<void> {
  await host.output('ip', ['-batch', '-'], `${commands.join('\n')}\n`);
}

/** The kernel takes note of a carrier up to a second late, and discards what is sent until then. */
async function linkUp(host: Host): Promise<void> {
  for (let poll = 0; poll < LINK_POLLS; poll++) {
    if ((await host.output('ip', ['link', 'show', host.device])).includes('state UP')) return;
    await setTimeout(LINK_POLL_MS);
  }
  throw new Error(`${host.device} in ${host.namespace} did not come up`);
}
