/** The addresses whose packets surely take the input path. */
import type { LocalPaths } from '../../kernel/host-maps.js';
import { type Address, type HostRoute, LOCAL_TABLE, type RoutingRule } from '../../kernel/netlink/routes.js';
import { ADDRESS_BITS, type IpFamily } from '../../packet/address.js';
import type { Delivery } from './climb.js';
import { isIpvlan } from './hidden-children.js';
import type { Inventory } from './inventory.js';

const keyOf = ({ family, value }: Address): string => `${family} ${value}`;
const isLinkLocal = ({ family, value }: Address): boolean => family === 'ipv6' && value >> 118n === 0x3fan;

/**
 * They come from the routes, and not from the devices' addresses: an anycast address has a local route, and a tentative
 * one has none yet. All the `deliveries` have the same table.
 */
export function localAddresses(
  { layers, routes, rules }: Inventory,
  deliveries: readonly Delivery[],
): Pick<LocalPaths, 'addresses' | 'routes'> & { notices: string[] } {
  if (deliveries.length === 0) return { addresses: [], routes: false, notices: [] };
  const [{ table }] = deliveries;
  const devices = new Set(deliveries.map(({ device }) => device.index));
  const names = new Set(deliveries.flatMap((delivery) => delivery.names));
  const ipvlans = layers.flatMap(({ children }) => children.filter(isIpvlan));
  const taken = new Set(ipvlans.flatMap(({ addresses }) => addresses.map(keyOf)));
  const ahead = { ipv4: rulesAhead(rules, 'ipv4', table, names), ipv6: rulesAhead(rules, 'ipv6', table, names) };

  const byAddress = new Map<string, HostRoute[]>();
  for (const route of routes.filter((each) => each.table === table)) {
    if (!byAddress.get(keyOf(route))?.push(route)) byAddress.set(keyOf(route), [route]);
  }
  const addresses: { family: IpFamily; value: bigint }[] = [];
  const notices = new Set<string>();
  for (const [key, same] of byAddress) {
    const [{ family, value }] = same;
    const holders = new Set(same.map(({ device }) => device).filter((index) => devices.has(index))).size;
    if (taken.has(key) || !same.every(({ local }) => local)) continue;
    if (isLinkLocal(same[0]) && holders < devices.size) continue;
    // An ipvlan elsewhere can take an address unannounced. It will not take one that its own link already has.
    if (ipvlans.length > 0 && holders === 0) continue;
    const rule = ahead[family].find((each) => covers(each, value));
    if (rule) notices.add(diverted(rule));
    else addresses.push({ family, value });
  }
  return { addresses, routes: ipvlans.length === 0, notices: [...notices] };
}

/** The rules that may route a packet from one of these devices before its local route is found. */
function rulesAhead(all: readonly RoutingRule[], family: IpFamily, table: number, names: Set<string>): RoutingRule[] {
  const rules = all.filter((rule) => rule.family === family && (rule.iif === undefined || names.has(rule.iif)));
  const finds = (rule: RoutingRule): boolean =>
    rule.table === table || (rule.table === 'of the VRF' && table !== LOCAL_TABLE);
  const end = rules.findIndex((rule) => finds(rule) && !rule.selective);
  return rules
    .slice(0, end < 0 ? undefined : end)
    .filter((rule) => !finds(rule) && rule.table !== LOCAL_TABLE && rule.table !== 'of the VRF');
}

function covers({ family, to }: RoutingRule, address: bigint): boolean {
  return !to || (to.value ^ address) >> BigInt(ADDRESS_BITS[family] - to.length) === 0n;
}

function diverted({ family, priority }: RoutingRule): string {
  const command = family === 'ipv4' ? 'ip rule' : 'ip -6 rule';
  return `Rule ${priority} of "${command}" comes before the local routes, so input rules drop nothing early that it may route.`;
}
