/** From an inventory to a topology. Whatever is in doubt is left out, and so passed. */
import { printable } from '../../errors.js';
import type { LocalLink, LocalPaths } from '../../kernel/host-maps.js';
import { ETH_P_8021Q, type Tag } from '../../kernel/netlink/devices.js';
import { UNTAGGED } from '../../packet/packet.js';
import { normaliseRanges, type Range } from '../../packet/ranges.js';
import type { Arrival } from '../../rules/situation.js';
import { Climb, type Delivery, type Outcome, tagKey } from './climb.js';
import type { Inventory, Layer } from './inventory.js';
import { localAddresses } from './local-addresses.js';

export interface Topology {
  readonly paths: LocalPaths;
  readonly arrivals: readonly Arrival[];
  readonly uppers: readonly string[];
  readonly notices: readonly string[];
}

/** Frames to follow. Only thousands of VLANs come near it, and the links that it leaves out are passed. */
const WORK_LIMIT = 100_000;
const PRIORITY_TAG: Tag = { type: ETH_P_8021Q, id: 0 };

export function deriveTopology(inventory: Inventory): Topology {
  const { links, notices } = findLinks(inventory);
  const local = localAddresses(inventory, [...links.values()].flat());
  const uppers = inventory.layers.slice(1).map(({ name }) => name);
  return {
    paths: { links: [...links.keys()], addresses: local.addresses, routes: local.routes },
    arrivals: arrivalsOf(links),
    uppers: uppers.sort(),
    notices: [...notices, ...local.notices].map(printable),
  };
}

function findLinks(inventory: Inventory): { links: Map<LocalLink, Delivery[]>; notices: Set<string> } {
  const { layers, stripsTags } = inventory;
  const [target] = layers;
  const climb = new Climb(inventory);
  const tags = tagsInUse(layers);
  const macs = new Set(layers.flatMap(({ mac }) => mac ?? []));
  const links = new Map<LocalLink, Delivery[]>();
  const notices = new Set<string>();
  let table: number | undefined;
  let work = 0;
  for (const tag of target.mac === undefined ? [] : [undefined, ...tags]) {
    const shown = tag ? [tag] : [];
    const onWire = [shown, ...(stripsTags ? tags.map((outer) => [outer, ...shown]) : [])];
    for (const mac of macs) {
      work += onWire.length;
      if (work > WORK_LIMIT) return { links, notices };
      const outcomes = onWire.map((each) => climb.outcome(mac, each));
      const deliveries = outcomes.filter((outcome) => outcome.fate === 'delivered');
      const obstacles = outcomes.flatMap(obstacleOf);
      for (const obstacle of obstacles) notices.add(`${obstacle}, so frames that may go that way are passed.`);
      if (obstacles.length > 0 || !deliveries.some(({ device }) => mac === device.mac || mac === target.mac)) continue;
      if (outcomes.some(({ fate }) => fate === 'elsewhere')) {
        if (!tag) notices.add(strippedTags(target));
        continue;
      }
      // The program has one set of addresses, so it serves one routing table.
      table ??= deliveries[0].table;
      if (deliveries.every((each) => each.table === table)) links.set(tag ? { mac, tag } : { mac }, deliveries);
      else notices.add(`${target.name} leads into several VRFs, so frames that may be for all but one are passed.`);
    }
  }
  return { links, notices };
}

const obstacleOf = (outcome: Outcome): string[] =>
  outcome.fate === 'elsewhere' && outcome.obstacle ? [outcome.obstacle] : [];

function strippedTags({ name, kind }: Layer): string {
  const remedy = kind ? '' : ` To tell them apart, use --disable-vlan-offload, or: ethtool -K ${name} rxvlan off`;
  return `${name} may strip VLAN tags, and some VLANs lead past this host, so frames that show no tag are passed.${remedy}`;
}

/** A frame with any other tag is discarded, or fares as an untagged one does. */
function tagsInUse(layers: readonly Layer[]): Tag[] {
  const filtered = new Map(layers.map(({ index, filtersTags }) => [index, filtersTags]));
  const tags = layers.flatMap(({ children, master, membership }) => {
    const type = filtered.get(master ?? 0);
    return [
      ...children.flatMap(({ tag }) => tag ?? []),
      ...(type && membership ? [...membership.vlans.keys()].map((id) => ({ type, id })) : []),
    ];
  });
  return [...new Map([...tags, PRIORITY_TAG].map((tag) => [tagKey(tag), tag])).values()];
}

function arrivalsOf(links: ReadonlyMap<LocalLink, readonly Delivery[]>): Arrival[] {
  const namesByVlan = new Map<bigint, Set<string>>();
  for (const [{ tag }, deliveries] of links) {
    const vlan = tag ? BigInt(tag.id) : UNTAGGED;
    namesByVlan.set(vlan, new Set([...(namesByVlan.get(vlan) ?? []), ...deliveries.flatMap(({ names }) => names)]));
  }
  const groups = new Map<string, { ranges: Range[]; names: string[] }>();
  for (const [vlan, set] of namesByVlan) {
    const names = [...set].sort();
    const group = groups.get(names.join('/')) ?? { ranges: [], names };
    group.ranges.push([vlan, vlan]);
    groups.set(names.join('/'), group);
  }
  return [...groups.values()].map(({ ranges, names }) => ({ vlan: normaliseRanges(ranges), names }));
}
