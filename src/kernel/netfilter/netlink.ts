/** What netfilter's subsystems have in common over netlink. */
import { ERRNO } from '../failure.js';
import { Attributes } from '../netlink/attributes.js';
import { type Message, NETLINK_NETFILTER, NetlinkError, NetlinkSocket } from '../netlink/socket.js';
import type { Scope } from '../scope.js';

/** A `struct nfgenmsg` for every family. */
export const ANY_FAMILY = Buffer.alloc(4);

export const attributesOf = ({ body }: Message): Attributes => new Attributes(body, ANY_FAMILY.length);

export const bigEndian = (attributes: Attributes, type: number): number | undefined =>
  attributes.bytes(type)?.readInt32BE();

export function toBigEndian(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export const netfilterSocket = (scope: Scope): NetlinkSocket =>
  new NetlinkSocket(scope, NETLINK_NETFILTER, "the kernel's firewall");

/** Undefined if the kernel lacks the subsystem that is asked. */
export function ifPresent<Result>(ask: () => Result): Result | undefined {
  try {
    return ask();
  } catch (error) {
    if (error instanceof NetlinkError && [ERRNO.EINVAL, ERRNO.EOPNOTSUPP].includes(error.errno)) return undefined;
    throw error;
  }
}
