/** What the rules imply about connection tracking. */
import { existsSync, readFileSync } from 'node:fs';
import { expectation } from '../../../formats/helpers.js';
import type { Tracking } from '../../../kernel/host-maps.js';
import { helpersInUse } from '../../../kernel/netfilter/conntrack.js';
import type { NetlinkSocket } from '../../../kernel/netlink/socket.js';
import type { IpFamily } from '../../../packet/address.js';
import { only } from '../../../packet/protocols.js';
import { normaliseRanges, type RangeSet } from '../../../packet/ranges.js';
import { rulesOf, type Snapshot } from './snapshot.js';

export interface TrackingFacts {
  readonly tracking: Tracking;
  /** The protocols in which a helper may expect a connection. */
  readonly expected: RangeSet;
  /** What could not be read or judged, and so makes the filter pass more. */
  readonly problems: readonly string[];
}

const BOTH: readonly IpFamily[] = ['ipv4', 'ipv6'];
const FAMILIES: Readonly<Record<string, readonly IpFamily[]>> = { ip: ['ipv4'], ip6: ['ipv6'], inet: BOTH };
const ANY_PROTOCOL: RangeSet = [[0n, 255n]];

/** Each of these turns tracking on for its table's families, for as long as its rule exists. */
const NEEDS_TRACKING = new Set([
  ...['ct', 'nat', 'masq', 'redir', 'connlimit', 'synproxy', 'flow_offload'],
  ...['conntrack', 'state', 'connmark', 'connbytes', 'connlimit', 'connlabel', 'helper'].map((name) => `match ${name}`),
  ...['CT', 'CONNMARK', 'DNAT', 'SNAT', 'MASQUERADE', 'REDIRECT', 'NETMAP', 'SYNPROXY'].map((name) => `target ${name}`),
]);

/** Before Linux 6.0, this gave every loaded helper its connections without any rule. */
const AUTOMATIC_HELPERS = '/proc/sys/net/netfilter/nf_conntrack_helper';

export const nothingKnown = (problem: string): TrackingFacts => ({
  tracking: { families: [], translates: true },
  expected: ANY_PROTOCOL,
  problems: [problem],
});

export function trackingFacts(socket: NetlinkSocket, { nftables, legacy, ipvs }: Snapshot): TrackingFacts {
  const tables = [
    ...nftables.map((table) => ({ ...table, families: FAMILIES[table.family], rules: rulesOf(table) })),
    ...legacy.map((table) => ({ ...table, families: [table.family] })),
  ].map((table) => ({ ...table, uses: new Set(table.rules.flatMap(({ uses }) => uses)) }));

  const tracked = BOTH.filter((family) =>
    tables.some(({ families, uses }) => families?.includes(family) && [...uses].some((use) => NEEDS_TRACKING.has(use))),
  );
  const zoned = tracked.filter((family) =>
    tables.some(({ families = BOTH, uses }) => families.includes(family) && uses.has('zone')),
  );
  // A NAT hook goes on translating the connections of rules that have gone.
  const translates =
    legacy.some(({ name }) => name === 'nat') ||
    nftables.some(({ chains }) => [...chains.values()].some(({ hook }) => hook?.nat)) ||
    tables.some(({ uses }) => uses.has('flow_offload') || uses.has('target FLOWOFFLOAD'));

  const helpers = new Set([
    ...nftables.flatMap((table) => [...table.helpers.values()]),
    ...tables.flatMap(({ rules }) => rules.flatMap(({ helper }) => helper ?? [])),
    ...(tracked.length > 0 ? helpersInUse(socket) : []),
    ...(ipvs && existsSync('/sys/module/ip_vs_ftp') ? ['ftp'] : []),
  ]);
  const automatic = existsSync(AUTOMATIC_HELPERS) && readFileSync(AUTOMATIC_HELPERS, 'latin1').trim() !== '0';
  const expected = normaliseRanges([
    ...[...helpers].flatMap((name) => expectation(name.toLowerCase()).protocols),
    ...nftables.flatMap(({ expectations }) => only(...expectations.map(BigInt))),
    ...(automatic ? ANY_PROTOCOL : []),
  ]);
  return {
    tracking: { families: tracked.filter((family) => !zoned.includes(family)), translates },
    expected,
    problems: zoned.map(
      (family) => `a rule puts IPv${family[3]} connections in conntrack zones, so the filter cannot look them up`,
    ),
  };
}
