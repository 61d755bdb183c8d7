/**
 * Follows a unicast frame up through the devices, in the kernel's order: on each, tc, then a VLAN device for its outer
 * tag, then the master or the other children, and last the IP stack.
 */
import type { Tag } from '../../kernel/netlink/devices.js';
import { LOCAL_TABLE } from '../../kernel/netlink/routes.js';
import { type Child, isIpvlan } from './hidden-children.js';
import { type Inventory, isBond, type Layer } from './inventory.js';

export interface Delivery {
  readonly fate: 'delivered';
  readonly device: Layer;
  /** The names that the IP hooks may see. */
  readonly names: readonly string[];
  /** The routing table that holds its local addresses. */
  readonly table: number;
}

export type Outcome =
  | Delivery
  | { readonly fate: 'discarded' }
  /** Something else may get it. That is ordinary for a guest's frame, and otherwise has an `obstacle`. */
  | { readonly fate: 'elsewhere'; readonly obstacle?: string };

interface Frame {
  readonly mac: bigint;
  /** The outermost first. */
  readonly tags: readonly Tag[];
  /** The bridges that have called the IP hooks for it. */
  readonly seenAs: readonly string[];
}

const DISCARDED: Outcome = { fate: 'discarded' };
const elsewhere = (obstacle?: string): Outcome => ({ fate: 'elsewhere', obstacle });
const isMacvlan = ({ kind }: Child): boolean => kind === 'macvlan' || kind === 'macvtap';

export const tagKey = ({ type, id }: Tag): number => type * 0x1_0000 + id;

export class Climb {
  private readonly layers: ReadonlyMap<number, Layer>;
  private readonly children = new Map<Layer, { vlans: Map<number, Child>; others: Child[] }>();

  constructor(private readonly inventory: Inventory) {
    this.layers = new Map(inventory.layers.map((layer) => [layer.index, layer]));
    for (const layer of inventory.layers) {
      this.children.set(layer, {
        vlans: new Map(layer.children.flatMap((child) => (child.tag ? [[tagKey(child.tag), child]] : []))),
        others: layer.children.filter(({ tag }) => !tag),
      });
    }
  }

  /** `tags` are those on the wire. */
  outcome(mac: bigint, tags: readonly Tag[]): Outcome {
    return this.arrive(this.inventory.layers[0], { mac, tags, seenAs: [] });
  }

  private arrive(device: Layer | undefined, frame: Frame): Outcome {
    if (!device) return elsewhere();
    const { name } = device;
    if (device.hasTc) return elsewhere(`${name} has tc programs or filters, which take packets before the firewall`);
    if (device.hasXdp && device !== this.inventory.layers[0]) return elsewhere(`${name} has an XDP program of its own`);
    if (device.hasUnknownChildren) {
      return elsewhere(`${name} shares its frames with a device in a network namespace that cannot be inspected`);
    }
    const [tag, ...inner] = frame.tags;
    const { vlans, others = [] } = this.children.get(device) ?? {};
    const vlan = tag && vlans?.get(tagKey(tag));
    if (vlan) return vlan.hidden ? elsewhere() : this.arrive(this.layers.get(vlan.index), { ...frame, tags: inner });

    for (const child of others) {
      if (isIpvlan(child)) continue;
      if (!isMacvlan(child) || child.takesAll) {
        return elsewhere(`the ${child.kind ?? 'device'} ${child.name} may take any frame from ${name}`);
      }
      if (child.mac === frame.mac) return elsewhere();
    }
    const master = this.layers.get(device.master ?? 0);
    if (device.master && master?.table === undefined) {
      if (master && isBond(master)) return this.arrive(master, frame);
      if (master?.kind === 'bridge') return this.cross(master, device, frame);
      return elsewhere(`${name} is a port of ${master?.name ?? 'a device'}, whose forwarding is not known`);
    }
    // A tag with id 0 only gives a priority.
    if (tag?.id === 0) return this.arrive(device, { ...frame, tags: inner });
    if (tag) return DISCARDED;
    const names = [device.name, ...frame.seenAs, ...(master ? [master.name] : [])];
    return { fate: 'delivered', device, names, table: master?.table ?? LOCAL_TABLE };
  }

  private cross(bridge: Layer, port: Layer, frame: Frame): Outcome {
    const { bridges } = this.inventory;
    if (frame.mac !== bridge.mac) return elsewhere();
    if (!bridges || bridges.rewrites || bridges.legacyRewrites) {
      return elsewhere(`ebtables or bridge rules may redirect or mark frames in ${bridge.name}`);
    }
    const [tag, ...inner] = frame.tags;
    const hooked = (bridges.callsIpHooks || bridge.callsIpHooks) && (!tag || bridges.forTagged);
    const seenAs = hooked ? [...frame.seenAs, bridge.name] : frame.seenAs;
    const type = bridge.filtersTags;
    if (!type) return this.arrive(bridge, { ...frame, seenAs });

    if (!port.membership || !bridge.membership) return elsewhere();
    const [given, rest] = tag?.type === type ? [tag.id, inner] : [0, frame.tags];
    const id = given || port.membership.pvid;
    if (!id || !port.membership.vlans.has(id)) return DISCARDED;
    const own = bridge.membership.vlans.get(id);
    // In a VLAN that the bridge itself is not in, its address is unknown, and the frame is flooded.
    if (!own) return elsewhere();
    return this.arrive(bridge, { ...frame, seenAs, tags: own === 'tagged' ? [{ type, id }, ...rest] : rest });
  }
}
