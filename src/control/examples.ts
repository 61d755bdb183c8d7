/** Tells the operator of a dry run what kinds of packet the policy would drop: each kind once, and only so many. */
import { parseAddress } from '../packet/address.js';
import { formatPacket } from '../packet/words/format.js';
import type { LoggedPacket } from './log.js';

/** So many at once, and then one a minute. */
const BURST = 20;
const PERIOD_MS = 60_000;
const MOST_REMEMBERED = 10_000;
const FIRST_CLIENT_PORT = 32_768;

export class Examples {
  private readonly seen = new Set<string>();
  private restedAt = 0;

  constructor(
    private readonly name: string,
    private readonly onNotice?: (notice: string) => void,
  ) {}

  readonly show = (packet: LoggedPacket): void => {
    const [kind, now] = [kindOf(packet), performance.now()];
    if (this.seen.has(kind) || this.restedAt > now + (BURST - 1) * PERIOD_MS) return;
    if (this.seen.size === MOST_REMEMBERED) this.seen.clear();
    this.seen.add(kind);
    this.restedAt = Math.max(this.restedAt, now) + PERIOD_MS;
    this.onNotice?.(`dry run on ${this.name}: the policy would drop ${inWords(packet)}`);
  };
}

/** A packet to a client's port is a reply, and is known by the port that it comes from. */
function kindOf({ family, protocol, sport = 0, dport = 0, icmpType }: LoggedPacket): string {
  const service = dport < FIRST_CLIENT_PORT ? `to ${dport}` : `from ${Math.min(sport, FIRST_CLIENT_PORT)}`;
  return [family, protocol, service, icmpType].join();
}

/** As `mrf explain` reads it. */
function inWords({
  family,
  saddr,
  daddr,
  protocol,
  sport,
  dport,
  tcpFlags,
  icmpType,
  icmpCode = 0,
  vlan,
}: LoggedPacket): string {
  if (family === 'other') return 'a frame that is not IP, such as ARP';
  const big = (value: number | undefined): bigint | undefined => (value === undefined ? undefined : BigInt(value));
  const [source, destination] = [saddr, daddr].map((address = '') => parseAddress(address)?.value);
  const ports =
    icmpType === undefined
      ? { sport: big(sport), dport: big(dport) }
      : { sport: BigInt(256 * icmpType + icmpCode), dport: 0n };
  const words = formatPacket({
    family,
    saddr: source,
    daddr: destination,
    protocol: big(protocol),
    ...ports,
    tcpFlags,
    vlan: big(vlan),
  });
  // The record has no ports for a later fragment, nor for a protocol without any.
  return words.replace(' short', '');
}
