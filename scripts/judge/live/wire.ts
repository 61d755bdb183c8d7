/**
 * The wire between the outside and the firewall. It asks the attached program about each frame for the firewall, and
 * then delivers the frame whatever the answer. So both judge the same frame, with the same connections known.
 */
import { closeSync } from 'node:fs';
import { native } from '../../../src/kernel/libbpf.js';
import { TestRun } from '../../../src/kernel/test-run.js';
import { findInterface, queryHook } from '../../../src/kernel/xdp.js';
import { datagramOf, isIpv4, isIpv6, isMulticast, stamp } from './frames.js';
import type { Network } from './network.js';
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

const XDP_PASS = 2;
const LOOK_INTERVAL_MS = 20;
const [MOST_PACKETS, MOST_ROUNDS, LONGEST_FRAME] = [0xffff, 200, 2048];

export class Wire {
  readonly crossings: Crossing[] = [];
  /** What the packets that cross now are counted as. */
  kind = 'other';
  /** The last IP frame that went to the outside. */
  lastOut?: Buffer;
  private readonly datagrams = new Map<string, Crossing>();
  private program?: { readonly id: number; readonly fd: number; readonly run: TestRun };
  private nextLook = 0;

  constructor(private readonly network: Network) {}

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

  close(): void {
    if (this.program) closeSync(this.program.fd);
    this.program = undefined;
  }

  private deliver(frame: Buffer): void {
    const crossing = this.crossingOf(frame);
    const run = this.attached();
    run.packet.set(frame);
    if (run.once(frame.length) !== XDP_PASS) crossing.dropped ??= frame;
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

  /** The controller may swap the program at any time. */
  private attached(): TestRun {
    if (this.program && performance.now() < this.nextLook) return this.program.run;
    this.nextLook = performance.now() + LOOK_INTERVAL_MS;
    for (;;) {
      const id = queryHook(findInterface(this.network.firewall.device))?.programId;
      if (id === undefined) throw new Error('no program is attached');
      if (id === this.program?.id) return this.program.run;
      this.close();
      const fd = native().programById(id);
      if (fd >= 0) this.program = { id, fd, run: new TestRun(fd, LONGEST_FRAME) };
    }
  }
}
