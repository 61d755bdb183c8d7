import { attribute } from '../netlink/attributes.js';
import type { NetlinkSocket } from '../netlink/socket.js';
import { ANY_FAMILY, attributesOf, ifPresent, toBigEndian } from './netlink.js';

/** From linux/netfilter/nfnetlink_conntrack.h. */
const [CT_GET, CTA_STATUS, CTA_HELP, CTA_HELP_NAME, CTA_STATUS_MASK] = [(1 << 8) | 1, 3, 5, 1, 26];
const IPS_HELPER = toBigEndian(1 << 13);

/** The helpers of the tracked connections. A connection keeps its helper after the rule that assigned it has gone. */
export function helpersInUse(socket: NetlinkSocket): string[] {
  const filter = [attribute(CTA_STATUS, IPS_HELPER), attribute(CTA_STATUS_MASK, IPS_HELPER)];
  const entries = ifPresent(() => socket.dump(CT_GET, ANY_FAMILY, ...filter)) ?? [];
  return entries.flatMap((entry) => attributesOf(entry).nested(CTA_HELP).text(CTA_HELP_NAME) ?? []);
}
