/** What a statement such as `meta mark set 1` means for the rest of its rule, and for later rules. */

import { FAMILIES } from '../../packet/packet.js';
import { type Condition, packet, unknown } from '../../rules/chains.js';
import { HAS_TRANSPORT_HEADER } from './fields.js';
import type { Subject } from './membership.js';

const named = (header: string, fields: string): string[] => fields.split(' ').map((field) => `${header} ${field}`);

/** The kernel always goes on after setting these. `ct original` and `ct reply` can set only the zone. */
const ALWAYS = new Set([
  ...['mark', 'nftrace', 'pkttype'],
  ...named('meta', 'mark nftrace pkttype priority secmark'),
  ...named('ct', 'mark label event secmark zone helper timeout original reply'),
  ...named('ip', 'dscp ecn ttl id'),
  ...named('ip6', 'dscp ecn flowlabel hoplimit'),
  ...named('ether', 'saddr daddr'),
]);
/** It ends the rule at a later fragment. */
const IN_TRANSPORT_HEADER = new Set([...named('tcp', 'option window urgptr sequence ackseq'), 'udp checksum']);
/** It ends the rule for reasons that the filter cannot see. */
const SOMETIMES = new Set(['ct expectation', ...named('vlan', 'pcp dei cfi')]);

/**
 * The condition under which the rule goes on. The fields above share no bits with any that the filter reads, so a later
 * rule that looks at one is unknown anyway. For any other, raw offsets included, there is no condition: later rules may see
 * another packet than the filter does.
 */
export function afterSetting([{ name, token }, ...others]: readonly Subject[]): Condition | undefined {
  if (others.length > 0) return undefined;
  if (ALWAYS.has(name)) return packet({ families: FAMILIES });
  if (IN_TRANSPORT_HEADER.has(name)) return HAS_TRANSPORT_HEADER;
  return SOMETIMES.has(name) ? unknown(`whether '${name} set' succeeds`, token) : undefined;
}
