/** Reads from the kernel all that a topology is derived from. */
import { HostError, printable } from '../../errors.js';
import { describeLink } from '../../kernel/link.js';
import {
  hasIngressFilters,
  hasTcxPrograms,
  listDevices,
  listMemberships,
  type Membership,
  type NetDevice,
} from '../../kernel/netlink/devices.js';
import {
  type HostRoute,
  LOCAL_TABLE,
  listAddresses,
  listHostRoutes,
  listRoutingRules,
  type RoutingRule,
} from '../../kernel/netlink/routes.js';
import { NETLINK_ROUTE, NetlinkSocket } from '../../kernel/netlink/socket.js';
import { Scope } from '../../kernel/scope.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import { type BridgeSettings, bridgeRulesRewrite, bridgeRulesVersion, readBridgeSettings } from './bridge-rules.js';
import {
  type Child,
  countListeners,
  countOwnGroups,
  findHiddenChildren,
  handsDownToParent,
  isIpvlan,
  takesFrames,
} from './hidden-children.js';

/** The interface, or a device that its frames can climb to. */
export interface Layer extends NetDevice {
  readonly children: readonly Child[];
  /** Whether it has further children, in namespaces that could not be found or entered. */
  readonly hasUnknownChildren?: boolean;
  /** Whether tc filters or tcx programs see what arrives on it. */
  readonly hasTc?: boolean;
  readonly membership?: Membership;
}

export interface Inventory {
  /** The interface first. */
  readonly layers: readonly Layer[];
  /** Whether the interface may have taken a frame's outer tag off before XDP. */
  readonly stripsTags: boolean;
  /** Only where one of the layers is a bridge. */
  readonly bridges?: BridgeSettings & { readonly rewrites: boolean };
  readonly routes: readonly HostRoute[];
  readonly rules: readonly RoutingRule[];
}

export const isBond = ({ kind }: NetDevice): boolean => kind === 'bond' || kind === 'team';
const isBridge = ({ kind }: NetDevice): boolean => kind === 'bridge';

export function readInventory(target: NetworkInterface): Inventory {
  return Scope.during((scope) => {
    const socket = new NetlinkSocket(scope, NETLINK_ROUTE, "this host's devices and routes");
    const layers = readLayers(socket, target);
    return {
      layers,
      // What a virtual device gets depends on the devices below it, or on its peer, and not on its own settings.
      stripsTags: layers[0].kind !== undefined || describeLink(target).vlanOffloads.length > 0,
      bridges: layers.some(isBridge) ? { ...readBridgeSettings(), rewrites: bridgeRulesRewrite() } : undefined,
      routes: tablesOf(layers).flatMap((table) => listHostRoutes(socket, table)),
      rules: listRoutingRules(socket),
    };
  });
}

/** The routing tables that hold the layers' own addresses. */
export function tablesOf(layers: readonly Layer[]): number[] {
  return [...new Set([LOCAL_TABLE, ...layers.flatMap(({ table }) => table ?? [])])];
}

/** A quick reading of what can change about these layers without a notification. */
export function readSilentState(target: NetworkInterface, layers: readonly Layer[]): string {
  const listeners = countListeners();
  return JSON.stringify([
    layers.map(({ index }) => [listeners.get(index), hasTcxPrograms(index)]),
    layers[0].kind ?? describeLink(target).vlanOffloads,
    layers.some(isBridge) && [readBridgeSettings(), bridgeRulesVersion()],
  ]);
}

function readLayers(socket: NetlinkSocket, target: NetworkInterface): Layer[] {
  const devices = new Map(listDevices(socket).map((device) => [device.index, device]));
  const first = devices.get(target.index);
  if (!first) throw new HostError(printable(`the interface ${target.name} has gone.`));
  const children = childrenByParent(socket, [...devices.values()]);
  const childrenOf = ({ index }: NetDevice): Child[] => children.get(index) ?? [];

  const stack = new Set([first]);
  for (const device of stack) {
    for (const index of [device.master, ...childrenOf(device).map((child) => child.tag && child.index)]) {
      const upper = devices.get(index ?? 0);
      if (upper) stack.add(upper);
    }
  }

  const [listeners, ownGroups] = [countListeners(), countOwnGroups()];
  const strangers = (device: NetDevice): number =>
    (listeners.get(device.index) ?? 0) -
    (ownGroups.get(device.index) ?? 0) -
    childrenOf(device).filter(({ up }) => up).length -
    Number(device.up && handsDownToParent(device));
  const missing = new Map<number, number>();
  for (const device of stack) {
    const master = devices.get(device.master ?? 0);
    // Any master but a bridge or a VRF may hand its addresses down too.
    const fromMaster = Number(!!master?.up && !isBridge(master) && master.table === undefined);
    // A bond does so to all its ports or to the active one, depending on its mode.
    const ports = isBond(device) ? [...devices.values()].filter((port) => port.master === device.index) : [];
    const count = strangers(device) - fromMaster - ports.filter((port) => strangers(port) > 0).length;
    if (count > 0) missing.set(device.index, count);
  }
  const hidden = findHiddenChildren(missing);

  const filtering = [...stack].some(({ filtersTags }) => filtersTags);
  const memberships = filtering ? listMemberships(socket, new Set([...stack].map(({ index }) => index))) : undefined;
  return [...stack].map((device) => ({
    ...device,
    children: [...childrenOf(device), ...hidden.filter(({ parents }) => parents[0] === device.index)],
    hasUnknownChildren: (missing.get(device.index) ?? 0) > 0,
    hasTc: hasIngressFilters(socket, device.index) || hasTcxPrograms(device.index),
    membership: memberships?.get(device.index),
  }));
}

function childrenByParent(socket: NetlinkSocket, devices: readonly NetDevice[]): Map<number, Child[]> {
  const addresses = devices.some(isIpvlan) ? listAddresses(socket) : [];
  const children = new Map<number, Child[]>();
  for (const device of devices.filter((each) => each.parentNamespace === undefined && takesFrames(each))) {
    const own = isIpvlan(device) ? addresses.filter((address) => address.device === device.index) : [];
    for (const parent of device.parents.filter((index) => index !== device.index)) {
      if (!children.has(parent)) children.set(parent, []);
      children.get(parent)?.push({ ...device, hidden: false, addresses: own });
    }
  }
  return children;
}
