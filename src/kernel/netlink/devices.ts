/** Network devices, and what is attached to them, as rtnetlink lists them. */
import { ERRNO, must } from '../failure.js';
import { native } from '../libbpf.js';
import { Attributes, attribute } from './attributes.js';
import type { NetlinkSocket } from './socket.js';

const [RTM_GETLINK, RTM_GETTFILTER] = [18, 46];
const [IFINFOMSG_SIZE, TCMSG_SIZE] = [16, 20];
const IFLA = { address: 1, name: 3, link: 5, master: 10, info: 18, spec: 26, mask: 29, linkNamespace: 37, xdp: 43 };
const [INFO_KIND, INFO_DATA, XDP_ATTACHED] = [1, 2, 2];
const [VLAN_ID, VLAN_PROTOCOL, MACVLAN_MODE, VRF_TABLE] = [1, 5, 1, 1];
const [BR_VLAN_FILTERING, BR_VLAN_PROTOCOL, BR_CALL_IPTABLES, BR_CALL_IP6TABLES] = [7, 8, 36, 37];
const HSR_PORTS = [1, 2, 8];
const [MACVLAN_PASSTHRU, MACVLAN_SOURCE] = [8, 16];
const [FILTER_BRIDGE_VLANS, FILTER_SKIP_STATS] = [4, 8];
const [AF_BRIDGE, BRIDGE_VLAN_INFO, VLAN_PVID, VLAN_UNTAGGED, VLAN_RANGE_END] = [7, 2, 2, 4, 16];
const [IFF_UP, TC_INGRESS, BPF_TCX_INGRESS] = [1, 0xffff_fff2, 46];

export const ETH_P_8021Q = 0x8100;

export interface Tag {
  /** Its EtherType. */
  readonly type: number;
  readonly id: number;
}

export interface NetDevice {
  readonly index: number;
  readonly name: string;
  /** As in `ip link add type KIND`. A card has none. */
  readonly kind?: string;
  readonly mac?: bigint;
  readonly up: boolean;
  readonly master?: number;
  /** The devices that it was made on. For a veth, that is its peer. */
  readonly parents: readonly number[];
  /** The id of the namespace that they are in, if it is not the device's own. */
  readonly parentNamespace?: number;
  readonly hasXdp?: boolean;
  /** Of a VLAN device. */
  readonly tag?: Tag;
  /** Whether a macvlan takes frames for other addresses than its own, as in the modes passthru and source. */
  readonly takesAll?: boolean;
  /** The type of the tags by which a bridge filters, if it does. */
  readonly filtersTags?: number;
  /** Whether a bridge calls the IP hooks itself, whatever the sysctls say. */
  readonly callsIpHooks?: boolean;
  /** The routing table of a VRF. */
  readonly table?: number;
}

/** The VLANs of a bridge's port, or of the bridge itself. */
export interface Membership {
  readonly pvid?: number;
  readonly vlans: ReadonlyMap<number, 'tagged' | 'untagged'>;
}

export function listDevices(socket: NetlinkSocket): NetDevice[] {
  return socket
    .dump(RTM_GETLINK, Buffer.alloc(IFINFOMSG_SIZE), attribute(IFLA.mask, FILTER_SKIP_STATS))
    .map(({ body }) => parseDevice(body));
}

export function parseDevice(body: Buffer): NetDevice {
  const attributes = new Attributes(body, IFINFOMSG_SIZE);
  const info = attributes.nested(IFLA.info);
  const [index, kind, mac] = [body.readInt32LE(4), info.text(INFO_KIND), attributes.bytes(IFLA.address)];
  const parent = attributes.number(IFLA.link);
  return {
    index,
    name: attributes.text(IFLA.name) ?? '',
    kind,
    mac: mac?.length === 6 ? BigInt(mac.readUIntBE(0, 6)) : undefined,
    up: (body.readUInt32LE(8) & IFF_UP) !== 0,
    master: attributes.number(IFLA.master),
    parents: parent ? [parent] : [],
    parentNamespace: attributes.bytes(IFLA.linkNamespace)?.readInt32LE(),
    hasXdp: Boolean(attributes.nested(IFLA.xdp).number(XDP_ATTACHED)),
    ...settingsOf(kind, info.nested(INFO_DATA)),
  };
}

function settingsOf(kind: string | undefined, data: Attributes): Partial<NetDevice> {
  const tagType = (type: number): number => data.bytes(type)?.readUInt16BE() ?? ETH_P_8021Q;
  switch (kind) {
    case 'vlan':
      return { tag: { type: tagType(VLAN_PROTOCOL), id: data.number(VLAN_ID) ?? 0 } };
    case 'macvlan':
    case 'macvtap':
      return { takesAll: [MACVLAN_PASSTHRU, MACVLAN_SOURCE, undefined].includes(data.number(MACVLAN_MODE)) };
    case 'bridge':
      return {
        filtersTags: data.number(BR_VLAN_FILTERING) ? tagType(BR_VLAN_PROTOCOL) : undefined,
        callsIpHooks: Boolean(data.number(BR_CALL_IPTABLES) || data.number(BR_CALL_IP6TABLES)),
      };
    case 'vrf':
      return { table: data.number(VRF_TABLE) };
    case 'hsr':
      return { parents: HSR_PORTS.flatMap((port) => data.number(port) ?? []) };
    default:
      return {};
  }
}

/** For those of these devices that are bridges or their ports. */
export function listMemberships(socket: NetlinkSocket, wanted: ReadonlySet<number>): Map<number, Membership> {
  const header = Buffer.alloc(IFINFOMSG_SIZE);
  header[0] = AF_BRIDGE;
  const memberships = new Map<number, { pvid?: number; vlans: Map<number, 'tagged' | 'untagged'> }>();
  for (const { body } of socket.dump(RTM_GETLINK, header, attribute(IFLA.mask, FILTER_BRIDGE_VLANS))) {
    const index = body.readInt32LE(4);
    if (!wanted.has(index)) continue;
    // A card with a switch of its own is listed twice.
    const membership = memberships.get(index) ?? { pvid: undefined, vlans: new Map() };
    memberships.set(index, membership);
    let previous = 0;
    for (const { type, value } of new Attributes(body, IFINFOMSG_SIZE).nested(IFLA.spec).all) {
      if (type !== BRIDGE_VLAN_INFO) continue;
      const [flags, last] = [value.readUInt16LE(), value.readUInt16LE(2)];
      for (let id = flags & VLAN_RANGE_END ? previous : last; id <= last; id++) {
        membership.vlans.set(id, flags & VLAN_UNTAGGED ? 'untagged' : 'tagged');
      }
      if (flags & VLAN_PVID) membership.pvid = last;
      previous = last;
    }
  }
  return memberships;
}

export function hasIngressFilters(socket: NetlinkSocket, index: number): boolean {
  const header = Buffer.alloc(TCMSG_SIZE);
  header.writeInt32LE(index, 4);
  header.writeUInt32LE(TC_INGRESS, 12);
  return socket.dump(RTM_GETTFILTER, header).length > 0;
}

/** Netlink neither lists nor announces tcx programs. */
export function hasTcxPrograms(index: number): boolean {
  const count = new Uint32Array(1);
  const result = native().programQuery(index, BPF_TCX_INGRESS, 0, null, null, count);
  // Before Linux 6.6 there is no tcx.
  if (result !== -ERRNO.EINVAL && result !== -ERRNO.ENODEV) must('list tcx programs', result);
  return result === 0 && count[0] > 0;
}
