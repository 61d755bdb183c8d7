/** What a statement such as `meta mark set 1` means for the rest of its rule, and for later rules. */

import { EXTRA_FIELDS, rawField } from '../../packet/fields.js';
import { FAMILIES } from '../../packet/packet.js';
import { IP, only, TCP } from '../../packet/protocols.js';
import { largestValue } from '../../packet/ranges.js';
import { all, type Condition, packet, unknown } from '../../rules/chains.js';
import type { Match } from '../../rules/model.js';
import type { Rewrite } from '../../rules/spans.js';
import { HAS_TRANSPORT_HEADER } from './fields.js';
import type { Subject } from './membership.js';

const named = (header: string, fields: string): string[] => fields.split(' ').map((field) => `${header} ${field}`);

/** The header fields that a rule may set and still be judged. After any other, nothing is known of the packet. */
const REWRITING: ReadonlyMap<string, Rewrite> = new Map([
  ['ip dscp', 'dscp'],
  ['ip ecn', 'ecn'],
  ['ip ttl', 'ttl'],
  ['ip id', 'id'],
  ['ip6 dscp', 'dscp'],
  ['ip6 ecn', 'ecn'],
  ['ip6 hoplimit', 'ttl'],
  ['ip6 flowlabel', 'flowLabel'],
  ['ether saddr', 'etherSaddr'],
  ['ether daddr', 'etherDaddr'],
  ['tcp option', 'tcpOptions'],
  ['tcp window', 'tcpWindow'],
  ['tcp urgptr', 'tcpUrgentPointer'],
  ['tcp sequence', 'tcpSequence'],
  ['tcp ackseq', 'tcpAcknowledgement'],
  ['udp checksum', 'udpChecksum'],
]);
/** These are not in the packet, and setting them always succeeds. `ct original` and `ct reply` can set only the zone. */
const METADATA = new Set([
  ...['mark', 'nftrace', 'pkttype'],
  ...named('meta', 'mark nftrace pkttype priority secmark'),
  ...named('ct', 'mark label event secmark zone helper timeout original reply'),
]);
/** Setting these can fail, and so end the rule, for reasons that the filter cannot see. */
const SOMETIMES = new Set(['ct expectation', ...named('vlan', 'pcp dei cfi')]);
/**
 * Since "netfilter: nftables: restrict linklayer and network header writes", a write that starts at the second byte of
 * the IPv6 header ends the rule. Older kernels go on.
 */
const BY_KERNEL = new Set(named('ip6', 'ecn flowlabel'));

/** The data offset counts words of four bytes. It must cover the fixed header, and lie within the packet. */
const WHOLE_TCP_HEADER = packet(
  ...[5n, 6n, 7n, 8n, 9n, 10n, 11n, 12n, 13n, 14n, 15n].map(
    (words): Match => ({
      families: IP,
      protocol: only(TCP),
      extra: {
        [rawField('th', 96, 4)]: only(words),
        transportLength: [[4n * words, largestValue(EXTRA_FIELDS.transportLength.bits)]],
      },
    }),
  ),
);

/** The kernel ends the rule if the TCP header is not whole, or if the option has an impossible length. */
export function afterWritingTcpOption(token: Subject['token']): Condition {
  const what = 'whether the TCP option is well formed';
  return all(WHOLE_TCP_HEADER, { kind: 'unknown', what, location: token, presumed: true });
}

/** The condition under which the rule goes on. Undefined if the statement may change a key field, as raw bits may. */
export function afterSetting([{ name, token }, ...others]: readonly Subject[]): Condition | undefined {
  if (others.length > 0) return undefined;
  if (name === 'tcp option') return afterWritingTcpOption(token);
  if (BY_KERNEL.has(name))
    return { kind: 'unknown', what: `whether the kernel allows '${name} set'`, location: token, presumed: true };
  // A later fragment has no transport header to write to.
  if (REWRITING.has(name) && /^(tcp|udp) /.test(name)) return HAS_TRANSPORT_HEADER;
  if (REWRITING.has(name) || METADATA.has(name)) return packet({ families: FAMILIES });
  return SOMETIMES.has(name) ? unknown(`whether '${name} set' succeeds`, token) : undefined;
}

/** The part of the packet that setting this changes, if any. */
export function rewrittenBy([{ name }]: readonly Subject[]): Rewrite[] {
  const rewrite = REWRITING.get(name);
  return rewrite ? [rewrite] : [];
}
