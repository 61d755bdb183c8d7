/** ICMP messages by the names that iptables and IOS have for them. */

import { icmpPort } from './protocols.js';
import type { RangeSet } from './ranges.js';

/** Reads `name=type` and `name=type/code`. Names for the same message are joined by commas. */
function messages(table: string): ReadonlyMap<string, RangeSet> {
  return new Map(
    table
      .trim()
      .split(/\s+/)
      .flatMap((pair) => {
        const [aliases, value] = pair.split('=');
        const [type, code] = value.split('/').map(Number);
        return aliases.split(',').map((name) => [name, icmpPort(type, code)] as const);
      }),
  );
}

export const IPTABLES_ICMP = {
  ipv4: messages(`
    echo-reply,pong=0 destination-unreachable=3 network-unreachable=3/0 host-unreachable=3/1 protocol-unreachable=3/2
    port-unreachable=3/3 fragmentation-needed=3/4 source-route-failed=3/5 network-unknown=3/6 host-unknown=3/7
    network-prohibited=3/9 host-prohibited=3/10 tos-network-unreachable=3/11 tos-host-unreachable=3/12
    communication-prohibited=3/13 host-precedence-violation=3/14 precedence-cutoff=3/15 source-quench=4 redirect=5
    network-redirect=5/0 host-redirect=5/1 tos-network-redirect=5/2 tos-host-redirect=5/3 echo-request,ping=8
    router-advertisement=9 router-solicitation=10 time-exceeded,ttl-exceeded=11 ttl-zero-during-transit=11/0
    ttl-zero-during-reassembly=11/1 parameter-problem=12 ip-header-bad=12/0 required-option-missing=12/1
    timestamp-request=13 timestamp-reply=14 address-mask-request=17 address-mask-reply=18`),
  ipv6: messages(`
    destination-unreachable=1 no-route=1/0 communication-prohibited=1/1 beyond-scope=1/2 address-unreachable=1/3
    port-unreachable=1/4 failed-policy=1/5 reject-route=1/6 packet-too-big=2 time-exceeded,ttl-exceeded=3
    ttl-zero-during-transit=3/0 ttl-zero-during-reassembly=3/1 parameter-problem=4 bad-header=4/0 unknown-header-type=4/1
    unknown-option=4/2 echo-request,ping=128 echo-reply,pong=129 mld-listener-query=130 mld-listener-report=131
    mld-listener-done,mld-listener-reduction=132 router-solicitation=133 router-advertisement=134
    neighbour-solicitation,neighbor-solicitation=135 neighbour-advertisement,neighbor-advertisement=136 redirect=137`),
};

export const IOS_ICMP = {
  ipv4: messages(`
    echo-reply=0 unreachable=3 net-unreachable=3/0 host-unreachable=3/1 protocol-unreachable=3/2 port-unreachable=3/3
    packet-too-big=3/4 source-route-failed=3/5 network-unknown=3/6 host-unknown=3/7 host-isolated=3/8
    dod-net-prohibited=3/9 dod-host-prohibited=3/10 net-tos-unreachable=3/11 host-tos-unreachable=3/12
    administratively-prohibited=3/13 host-precedence-unreachable=3/14 precedence-unreachable=3/15 source-quench=4
    redirect=5 net-redirect=5/0 host-redirect=5/1 net-tos-redirect=5/2 host-tos-redirect=5/3 alternate-address=6 echo=8
    router-advertisement=9 router-solicitation=10 time-exceeded=11 ttl-exceeded=11/0 reassembly-timeout=11/1
    parameter-problem=12 general-parameter-problem=12/0 option-missing=12/1 no-room-for-option=12/2 timestamp-request=13
    timestamp-reply=14 information-request=15 information-reply=16 mask-request=17 mask-reply=18 traceroute=30
    conversion-error=31 mobile-redirect=32`),
  ipv6: messages(`
    unreachable=1 no-route=1/0 no-admin=1/1 beyond-scope=1/2 destination-unreachable=1/3 port-unreachable=1/4
    source-policy=1/5 reject-route=1/6 packet-too-big=2 time-exceeded=3 hop-limit=3/0 reassembly-timeout=3/1
    parameter-problem=4 header=4/0 next-header=4/1 parameter-option=4/2 echo-request=128 echo-reply=129 mld-query=130
    mld-report=131 mld-reduction=132 router-solicitation=133 router-advertisement=134 nd-ns=135 nd-na=136 redirect=137
    router-renumbering=138`),
};
