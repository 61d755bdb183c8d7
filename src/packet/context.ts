/**
 * The values of the context fields. They say what the host knows about a packet, so no frame holds them. Only the
 * rules of a guarded filter test them. bpf/host.h finds them, and where nothing does, both are 0.
 */

/**
 * `tracked`: what the kernel's connection tracking has for the packet's addresses, ports and protocol.
 * It is asked only about TCP and UDP packets that have ports, and only while tracking is known to be on.
 */
export const [NO_ENTRY, HAS_ENTRY, NOT_ASKED] = [0n, 1n, 2n];

/**
 * `path`: how far the packet is sure to get in netfilter. Each value promises less than the one before it.
 * - `INPUT_PATH`: it is for an address of this host, so it meets the prerouting and the input chains.
 * - `ROUTED`: it meets the prerouting chains, but may be forwarded.
 * - `TRANSLATED`: it meets the prerouting chains, but its connection's NAT may change it on the way.
 * - `ELSEWHERE`: it may reach a bridge's guest, a macvlan child, a tc program or a packet socket, and meet no chain.
 */
export const [INPUT_PATH, ROUTED, TRANSLATED, ELSEWHERE] = [0n, 1n, 2n, 3n];
