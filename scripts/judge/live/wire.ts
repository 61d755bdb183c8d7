/**
 * The wire between the outside and the firewall. It asks the attached program about each frame for the firewall, and
 * then delivers the frame whatever the answer. So both judge the same frame, with the same connections known.
 */
import { datagramOf, isIpv4, isIpv6, isMulticast, stamp } from './frames.js';
import type { Network } from './network.js';
import type { AttachedProgram } from './program.js';
import { within } from './system.js';

/** A packet from the outside, in all its fragments. */
export interface Crossing {
  /** What it was stamped with. */
  readonly number: number;
  readonly kind: string;
  /** The first frame that the program dropped. */
  dropped?: Buffer;
  /** Known to have been of use, though the observer may not have seen it. */
  needed?: boolean;
}

const [MOST_PACKETS, MOST_ROUNDS] = [0xffff, 200];

export class Wire {
  readonly crossings: Crossing[] = [];
  /** What the packets that cross now are counted as. */
  kind = 'other';
  /** The last IP frame that went to the outside. */
  lastOut?: Buffer;
  private readonly datagrams = new Map<string, Crossing>();

  constructor(
    private readonly network: Network,
    private readonly program: AttachedProgram,
  ) {}

  /** Sends these frames to the firewall, and then carries what the hosts send until they are quiet. */
  carry(frames: readonly Buffer[] = []): void {
    const { firewall, taps } = this.network;
    // A test run looks up connections in its caller's namespace.
    within(firewall, () => {
      for (const frame of frames) this.deliver(frame);
      for (let round = 0; round < MOST_ROUNDS; round++) {
        const [outward, inward] = [taps.card.read(), taps.outside.read()];
        if (!outward && !inward) break;
        if (outward) taps.outside.write(outward);
        if (outward && (isIpv4(outward) || isIpv6(outward)) && !isMulticast(outward)) this.lastOut = outward;
        if (inward) this.deliver(inward);
      }
    });
  }

  /** Runs an exchange. If that succeeds, then every packet that crossed during it was needed. */
  needing(exchange: () => boolean): boolean {
    this.carry();
    const first = this.crossings.length;
    const succeeded = exchange();
    if (succeeded) for (const crossing of this.crossings.slice(first)) crossing.needed = true;
    return succeeded;
  }

  private deliver(frame: Buffer): void {
    const crossing = this.crossingOf(frame);
    if (!this.program.passes(frame)) crossing.dropped ??= frame;
    this.network.taps.bypass.write(frame);
  }

  private crossingOf(frame: Buffer): Crossing {
    const ip = isIpv4(frame) || isIpv6(frame);
    const datagram = ip ? datagramOf(frame) : undefined;
    let crossing = datagram === undefined ? undefined : this.datagrams.get(datagram);
    if (!crossing) {
      const number = this.crossings.length + 1;
      if (number > MOST_PACKETS) throw new Error('there are too many packets to number');
      const kind = isIpv6(frame) && isMulticast(frame) ? 'IPv6 multicast' : this.kind;
      crossing = ip ? { number, kind } : { number, kind: 'ARP', needed: true };
      this.crossings.push(crossing);
      if (datagram !== undefined) this.datagrams.set(datagram, crossing);
    }
    if (ip) stamp(frame, crossing.number);
    return crossing;
  }
}
