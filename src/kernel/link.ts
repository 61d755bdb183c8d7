/** What a network interface is, and can do. Nothing here needs privileges, or changes anything. */
import { Device } from './device.js';
import { readName } from './maps.js';
import { Scope } from './scope.js';
import type { NetworkInterface } from './xdp.js';

export interface Link {
  /** Whether its frames start with an Ethernet header, as the program assumes. Those of tun and WireGuard do not. */
  readonly ethernet: boolean;
  readonly mtu: number;
  readonly driver: string | undefined;
  /** The device's name on its bus, such as a PCI address. */
  readonly bus: string | undefined;
  /** The offloads in force that take a VLAN tag off before XDP sees the frame. */
  readonly vlanOffloads: readonly string[];
}

const [SIOCGIFMTU, SIOCGIFHWADDR] = [0x8921, 0x8927];
const [ETHTOOL_GDRVINFO, DRVINFO_SIZE, DRVINFO_DRIVER, DRVINFO_BUS, DRVINFO_STRING] = [0x03, 196, 4, 100, 32];
const [ARPHRD_ETHER, ARPHRD_LOOPBACK] = [1, 772];
/** For 802.1Q and for 802.1ad. */
const VLAN_OFFLOADS = ['rx-vlan-hw-parse', 'rx-vlan-stag-hw-parse'];

export function describeLink(target: NetworkInterface): Link {
  return Scope.during((scope) => {
    const device = new Device(scope, target);
    const info = device.ethtool(DRVINFO_SIZE, ETHTOOL_GDRVINFO);
    const [driver, bus] = [DRVINFO_DRIVER, DRVINFO_BUS].map((at) => info && readName(info, at, DRVINFO_STRING));
    // On a veth the peer decides whether tags arrive, and we cannot see it. So "rxvlan off" is trusted there.
    const relevant = driver === 'veth' ? VLAN_OFFLOADS.slice(0, 1) : VLAN_OFFLOADS;
    return {
      ethernet: [ARPHRD_ETHER, ARPHRD_LOOPBACK].includes(device.ask(SIOCGIFHWADDR).readUInt16LE()),
      mtu: device.ask(SIOCGIFMTU).readInt32LE(),
      driver,
      bus,
      vlanOffloads: device.activeFeatures().filter((name) => relevant.includes(name)),
    };
  });
}

export function notEthernet(name: string): string {
  return `${name} does not carry Ethernet frames, so the filter would misread its packets.`;
}

export function vlanRemedy(name: string, { vlanOffloads }: Link): string {
  const flags = vlanOffloads.map((offload) => (offload === VLAN_OFFLOADS[0] ? 'rxvlan' : offload));
  return `Rules that depend on VLAN tags need --disable-vlan-offload, or: ethtool -K ${name} ${flags.join(' off ')} off`;
}

/** The peer is mostly in another namespace, where its settings cannot be read. */
export function vethCaveat(name: string, { driver }: Link): string[] {
  if (driver !== 'veth') return [];
  return [`${name} is a veth, so tags reach the filter only after this on its peer: ethtool -K PEER txvlan off`];
}
