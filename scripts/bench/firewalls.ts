/** IPv4 five-tuple rules as one linear chain, written as by hand: no condition that always holds, and no counter. */
import { formatAddress } from '../../src/packet/address.js';
import type { RangeSet } from '../../src/packet/ranges.js';
import type { Match, Rule } from '../../src/rules/model.js';
import type { Host } from '../../test/support/network/host.js';
import { prefixLength, TEST_BLOCK } from './test-block.js';

/** Each value as text. A wildcard is absent. */
interface FiveTuple {
  readonly saddr?: string;
  readonly daddr?: string;
  readonly protocol?: string;
  readonly sport?: string;
  readonly dport?: string;
}

const PROTOCOLS_WITH_PORTS: Readonly<Record<string, string>> = { 6: 'tcp', 17: 'udp', 132: 'sctp' };

/** Every rule and the policy accept, so that what follows the chain is the same for every packet. */
export async function loadNftables(host: Host, rules: readonly Rule[], statement = 'accept'): Promise<void> {
  const lines = fiveTuples(rules).map(({ saddr, daddr, protocol = '', sport, dport }) => {
    const header = PROTOCOLS_WITH_PORTS[protocol] ?? 'th';
    // A condition on a port of a named header brings its protocol's with it.
    const alone = header !== 'th' && (sport || dport) ? undefined : protocol;
    const conditions = { 'ip saddr': saddr, 'ip daddr': daddr, 'ip protocol': alone };
    return `${words({ ...conditions, [`${header} sport`]: sport, [`${header} dport`]: dport })} ${statement}`;
  });
  const chain = ['type filter hook prerouting priority raw; policy accept;', ...lines].join('\n');
  await host.output('nft', ['-f', '-'], `table ip bench {\nchain rules {\n${chain}\n}\n}\n`);
}

/** The same chain at the same hook and priority. */
export async function loadIptables(host: Host, rules: readonly Rule[]): Promise<void> {
  const lines = fiveTuples(rules).map(({ saddr, daddr, protocol = '', sport, dport }) => {
    const ports = { '--sport': sport?.replace('-', ':'), '--dport': dport?.replace('-', ':') };
    // To iptables, protocol 0 is a wildcard.
    if (protocol === '0') throw new Error('iptables cannot match protocol 0');
    if ((sport || dport) && !PROTOCOLS_WITH_PORTS[protocol]) {
      throw new Error('iptables matches ports only for TCP, UDP and SCTP');
    }
    const conditions = { '-s': saddr, '-d': daddr, '-p': PROTOCOLS_WITH_PORTS[protocol] ?? protocol, ...ports };
    return `-A PREROUTING ${words(conditions)} -j ACCEPT`;
  });
  const table = ['*raw', ':PREROUTING ACCEPT', ...lines, 'COMMIT', ''].join('\n');
  await host.output('iptables-legacy-restore', ['--wait'], table);
}

function words(conditions: Record<string, string | undefined>): string {
  return Object.entries(conditions)
    .flatMap(([name, value]) => (value ? [name, value] : []))
    .join(' ');
}

function fiveTuples(rules: readonly Rule[]): FiveTuple[] {
  return rules.flatMap(({ line, matches }) =>
    matches.map((match) => {
      try {
        return fiveTuple(match);
      } catch (cause) {
        throw new Error(`cannot time the rule on line ${line}: ${(cause as Error).message}`, { cause });
      }
    }),
  );
}

function fiveTuple({ families, saddr, daddr, protocol, sport, dport, ...others }: Match): FiveTuple {
  if (families.join() !== 'ipv4' || Object.values(others).some((condition) => condition !== undefined)) {
    throw new Error('it is not an IPv4 five-tuple');
  }
  const destination = prefix(daddr);
  return {
    saddr: prefix(saddr),
    // The block stands for a wildcard, which costs netfilter nothing.
    daddr: destination === TEST_BLOCK ? undefined : destination,
    protocol: range(protocol, 0xffn),
    sport: range(sport, 0xffffn),
    dport: range(dport, 0xffffn),
  };
}

function prefix(set: RangeSet | undefined): string | undefined {
  if (!set) return undefined;
  const length = set.length === 1 ? prefixLength(set[0]) : undefined;
  if (length === undefined) throw new Error('an address is not one prefix');
  return length === 0 ? undefined : `${formatAddress('ipv4', set[0][0])}/${length}`;
}

function range(set: RangeSet | undefined, largest: bigint): string | undefined {
  if (!set) return undefined;
  if (set.length !== 1) throw new Error('a port or protocol is not one range');
  const [[low, high]] = set;
  if (low === 0n && high === largest) return undefined;
  return low === high ? `${low}` : `${low}-${high}`;
}
