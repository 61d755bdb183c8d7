/** Frames that the rules leave alone, because they are of another family. All of them are accepted. */
import { ethertypeOf } from '../packet/dissect.js';
import {
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  ETHERTYPE_IPV6,
  ETHERTYPE_OTHER,
  type Frame,
  MIN_ETHERTYPE,
} from '../packet/frame.js';

export interface Unjudged {
  readonly packets: number;
  /** The most frequent first. A kind is a name such as `PPPoE`, or else as in `ethertype 0x88b6`. */
  readonly kinds: readonly { readonly kind: string; readonly packets: number }[];
}

const KINDS = new Map([
  [ETHERTYPE_IPV4, 'IPv4'],
  [ETHERTYPE_ARP, 'ARP'],
  [0x0842, 'Wake-on-LAN'],
  [0x8035, 'RARP'],
  [ETHERTYPE_IPV6, 'IPv6'],
  [0x8808, 'flow control'],
  [0x8809, 'LACP or OAM'],
  [0x8847, 'MPLS'],
  [0x8848, 'MPLS'],
  [0x8863, 'PPPoE discovery'],
  [0x8864, 'PPPoE'],
  [0x888e, 'EAPOL'],
  [ETHERTYPE_OTHER, 'other'],
  [0x88cc, 'LLDP'],
  [0x88e5, 'MACsec'],
  [0x88f7, 'PTP'],
  [0x9100, 'VLAN with type 0x9100'],
]);
const CARRIERS_OF_IP = ['PPPoE', 'MPLS', 'MACsec', 'VLAN with type 0x9100'];

export class UnjudgedTally {
  readonly #byType = new Float64Array(2 ** 16);

  add(frame: Frame): void {
    this.#byType[ethertypeOf(frame)]++;
  }

  get result(): Unjudged {
    const counts = new Map<string, number>();
    let total = 0;
    this.#byType.forEach((packets, type) => {
      if (packets === 0) return;
      const kind = kindOf(type);
      counts.set(kind, (counts.get(kind) ?? 0) + packets);
      total += packets;
    });
    const kinds = [...counts].map(([kind, packets]) => ({ kind, packets }));
    return { packets: total, kinds: kinds.sort((a, b) => b.packets - a.packets) };
  }
}

/** Below the first ethertype, the field is an IEEE 802.3 length. */
function kindOf(type: number): string {
  return KINDS.get(type) ?? (type < MIN_ETHERTYPE ? 'LLC' : `ethertype 0x${type.toString(16).padStart(4, '0')}`);
}

/** Warns of unjudged frames that can carry IP, such as PPPoE. Others, such as ARP, are expected to pass. */
export function hiddenIpNotices({ kinds }: Unjudged): string[] {
  return kinds
    .filter(({ kind }) => CARRIERS_OF_IP.includes(kind))
    .map(({ kind, packets }) => {
      const frames = packets === 1 ? '1 frame was' : `${packets} frames were`;
      return `${frames} accepted and not judged: the filter does not look for IP inside ${kind}`;
    });
}
