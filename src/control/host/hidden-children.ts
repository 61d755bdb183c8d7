/**
 * A macvlan, ipvlan or VLAN device in another namespace takes frames from its parent here, and netlink does not list
 * it. But each device that is up joins the all-hosts group, and hands that address down to its parent, which counts the
 * users. So the count tells how many to look for.
 */
import { readFileSync } from 'node:fs';
import { listDevices, type NetDevice } from '../../kernel/netlink/devices.js';
import { visitNamespaces } from '../../kernel/netlink/namespaces.js';
import { type Address, listAddresses } from '../../kernel/netlink/routes.js';

/** Devices that name a parent, but get only what its IP stack hands them, or are its peer. */
const BYSTANDERS = new Set([
  ...['veth', 'netkit', 'vxlan', 'geneve', 'xfrm', 'vti', 'vti6', 'ipip', 'sit', 'ip6tnl', 'amt'],
  ...['gre', 'gretap', 'erspan', 'ip6gre', 'ip6gretap', 'ip6erspan'],
]);
const ALL_HOSTS_MAC = '01005e000001';

export interface Child extends NetDevice {
  /** Whether it is in another namespace. */
  readonly hidden: boolean;
  /** Those of an ipvlan. */
  readonly addresses: readonly Address[];
}

export const takesFrames = ({ kind }: NetDevice): boolean => !BYSTANDERS.has(kind ?? '');
export const isIpvlan = ({ kind }: NetDevice): boolean => kind === 'ipvlan' || kind === 'ipvtap';

/** A device that hands an address down also counts as a user of its own, once for each device that it went to. */
export const handsDownToParent = (device: NetDevice): boolean =>
  isIpvlan(device) || ['vlan', 'macvlan', 'macvtap'].includes(device.kind ?? '');

/** The users of the all-hosts MAC address on each device. */
export function countListeners(): Map<number, number> {
  const table = readFileSync('/proc/self/net/dev_mcast', 'latin1');
  const counts = new Map<number, number>();
  for (let at = table.indexOf(ALL_HOSTS_MAC); at >= 0; at = table.indexOf(ALL_HOSTS_MAC, at + 1)) {
    const [index, , users, , address] = table.slice(table.lastIndexOf('\n', at) + 1, at + 12).split(/ +/);
    if (address === ALL_HOSTS_MAC) counts.set(Number(index), Number(users));
  }
  return counts;
}

/** How many of those users are a device's own groups: 239.0.0.1 has the same MAC address as 224.0.0.1. */
export function countOwnGroups(): Map<number, number> {
  const counts = new Map<number, number>();
  let index = 0;
  for (const line of readFileSync('/proc/self/net/igmp', 'latin1').split('\n')) {
    if (/^\d/.test(line)) index = Number.parseInt(line, 10);
    else if (/^\s+0100[08]0/.test(line)) counts.set(index, (counts.get(index) ?? 0) + 1);
  }
  return counts;
}

/** `missing` says how many children that are up each parent lacks. Those that are found are taken off it. */
export function findHiddenChildren(missing: Map<number, number>): Child[] {
  const found: Child[] = [];
  if (missing.size === 0) return found;
  visitNamespaces((socket, ourId) => {
    const suspects = listDevices(socket).filter(
      (device) =>
        device.up && takesFrames(device) && device.parentNamespace !== undefined && missing.has(device.parents[0]),
    );
    const id = suspects.length > 0 ? ourId() : undefined;
    const children = suspects.filter(({ parentNamespace }) => parentNamespace === id);
    const addresses = children.some(isIpvlan) ? listAddresses(socket) : [];
    for (const child of children) {
      const [parent] = child.parents;
      found.push({ ...child, hidden: true, addresses: addresses.filter(({ device }) => device === child.index) });
      missing.set(parent, (missing.get(parent) ?? 0) - 1);
    }
    return [...missing.values()].every((count) => count <= 0);
  });
  return found;
}
