/** Addresses, routes and routing rules, as rtnetlink lists them. */
import type { IpFamily } from '../../packet/address.js';
import { ERRNO } from '../failure.js';
import { Attributes, attribute } from './attributes.js';
import { type Message, NetlinkError, type NetlinkSocket } from './socket.js';

const [RTM_GETADDR, RTM_NEWROUTE, RTM_DELROUTE, RTM_GETROUTE, RTM_GETRULE] = [22, 24, 25, 26, 34];
/** A rule's header has the size and the layout of a route's. */
const [IFADDRMSG_SIZE, RTMSG_SIZE] = [8, 12];
const RTM = { family: 0, length: 1, sourceLength: 2, tos: 3, table: 4, type: 7, flags: 8 };
const [IFA_ADDRESS, IFA_LOCAL] = [1, 2];
const [RTA_DST, RTA_OIF, RTA_TABLE, RTA_ENCAP] = [1, 4, 15, 22];
const [RTN_LOCAL, RTN_ANYCAST, RTNH_F_DEAD] = [2, 4, 1];
const FRA = { to: 1, iif: 3, priority: 6, suppressLength: 14, table: 15, l3mdev: 19, protocol: 21 };
const [TO_TABLE, RULE_INVERTED, UNSET] = [1, 2, 0xffff_ffff];
const FAMILY_NUMBERS = new Map<number, IpFamily>([
  [2, 'ipv4'],
  [10, 'ipv6'],
]);

export const LOCAL_TABLE = 255;

export interface Address {
  readonly family: IpFamily;
  readonly value: bigint;
  readonly device: number;
}

/** A route to a single address. */
export interface HostRoute extends Address {
  readonly table: number;
  /** Whether it takes every packet for that address to the input path. */
  readonly local: boolean;
}

export interface RoutingRule {
  readonly family: IpFamily;
  readonly priority: number;
  /** The table that it looks in, if that is what it does. */
  readonly table?: number | 'of the VRF';
  /** Whether it has any condition. `iif` and `to` are two that a packet must meet. */
  readonly selective: boolean;
  readonly iif?: string;
  readonly to?: { readonly value: bigint; readonly length: number };
}

const toBigint = (bytes: Buffer): bigint => BigInt(`0x${bytes.toString('hex')}`);

export function listAddresses(socket: NetlinkSocket): Address[] {
  return socket.dump(RTM_GETADDR, Buffer.alloc(IFADDRMSG_SIZE)).flatMap(({ body }) => {
    const attributes = new Attributes(body, IFADDRMSG_SIZE);
    const [family, bytes] = [FAMILY_NUMBERS.get(body[0]), attributes.bytes(IFA_LOCAL) ?? attributes.bytes(IFA_ADDRESS)];
    return family && bytes ? { family, value: toBigint(bytes), device: body.readUInt32LE(4) } : [];
  });
}

export function listHostRoutes(socket: NetlinkSocket, table: number): HostRoute[] {
  return [...FAMILY_NUMBERS].flatMap(([number, family]) => {
    const header = Buffer.alloc(RTMSG_SIZE);
    header[RTM.family] = number;
    return dumpIfPresent(socket, RTM_GETROUTE, header, attribute(RTA_TABLE, table)).flatMap(({ body }) => {
      const attributes = new Attributes(body, RTMSG_SIZE);
      const to = attributes.bytes(RTA_DST);
      // Asked for a family that it lacks, the kernel answers with all the others.
      if (body[RTM.family] !== number || !to || body[RTM.length] !== 8 * to.length) return [];
      const plain = !body[RTM.sourceLength] && !body[RTM.tos] && !attributes.bytes(RTA_ENCAP);
      const local = plain && [RTN_LOCAL, RTN_ANYCAST].includes(body[RTM.type]) && !(body[RTM.flags] & RTNH_F_DEAD);
      return { family, value: toBigint(to), device: attributes.number(RTA_OIF) ?? 0, table, local };
    });
  });
}

/** The table that a notification is about, if it is about a route. */
export function tableOfRoute({ type, body }: Message): number | undefined {
  if (type !== RTM_NEWROUTE && type !== RTM_DELROUTE) return undefined;
  return new Attributes(body, RTMSG_SIZE).number(RTA_TABLE) ?? body[RTM.table];
}

/** Each family's are in the order in which the kernel tries them. */
export function listRoutingRules(socket: NetlinkSocket): RoutingRule[] {
  return dumpIfPresent(socket, RTM_GETRULE, Buffer.alloc(RTMSG_SIZE)).flatMap(({ body }) => {
    const family = FAMILY_NUMBERS.get(body[RTM.family]);
    if (!family) return [];
    const attributes = new Attributes(body, RTMSG_SIZE);
    const inverted = (body[RTM.flags] & RULE_INVERTED) !== 0;
    const isCondition = ({ type }: { type: number }): boolean =>
      type === FRA.suppressLength
        ? attributes.number(type) !== UNSET
        : ![FRA.priority, FRA.table, FRA.l3mdev, FRA.protocol].includes(type);
    const table = attributes.number(FRA.l3mdev) ? 'of the VRF' : attributes.number(FRA.table);
    const to = attributes.bytes(FRA.to);
    return {
      family,
      priority: attributes.number(FRA.priority) ?? 0,
      table: body[RTM.type] === TO_TABLE ? table : undefined,
      selective: inverted || body[RTM.tos] !== 0 || attributes.all.some(isCondition),
      iif: inverted ? undefined : attributes.text(FRA.iif),
      to: inverted || !to ? undefined : { value: toBigint(to), length: body[RTM.length] },
    };
  });
}

/** A table that was never used does not exist, and a kernel can be built without routing rules. */
function dumpIfPresent(socket: NetlinkSocket, type: number, ...body: Uint8Array[]): Message[] {
  try {
    return socket.dump(type, ...body);
  } catch (error) {
    if (error instanceof NetlinkError && (error.errno === ERRNO.ENOENT || error.errno === ERRNO.EOPNOTSUPP)) return [];
    throw error;
  }
}
