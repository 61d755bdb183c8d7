/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The context fields: which path a packet will take through the kernel, and whether its connection is known there.
 * A packet is first classified as a new one for this host. They are found only if that would drop it.
 */
#pragma once

#include "parse.h"

#if EXTENDED

#define DHCP_SERVER 67
#define DHCP_CLIENT 68
#define TCP_SYN 0x02
#define TCP_ACK 0x10

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __type(key, __u32);
    __type(value, struct host);
    __uint(max_entries, 1);
} mrf_host SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, struct local);
    __type(value, __u8);
    __uint(max_entries, 16384);
} mrf_local SEC(".maps");

static __always_inline __u8 protocol_of(const struct key *key) {
    return key->l4 >> L4_PROTOCOL;
}

static __always_inline bool has_ports(const struct key *key) {
    return (key->l4 >> L4_TRANSPORT & 3) == BOTH_PORTS;
}

#if CONNTRACK

/* Linux 6.1 has these 12 bytes. Later kernels have more, and accept this size too. */
struct bpf_ct_opts {
    __s32 netns_id;
    __s32 error;
    __u8 l4proto;
    __u8 dir;
    __u8 reserved[2];
};
struct nf_conn {};

extern struct nf_conn *bpf_xdp_ct_lookup(struct xdp_md *ctx, struct bpf_sock_tuple *tuple, __u32 tuple_size,
                                         struct bpf_ct_opts *options, __u32 options_size) __ksym;
extern void bpf_ct_release(struct nf_conn *connection) __ksym;

#define NO_SUCH_ENTRY -2 /* -ENOENT */

static __always_inline enum tracked ask_conntrack(struct xdp_md *ctx, const struct key *key, __u64 family) {
    struct bpf_ct_opts options = {.netns_id = BPF_F_CURRENT_NETNS, .l4proto = protocol_of(key)};
    struct bpf_sock_tuple tuple __attribute__((aligned(8))) = {};
    __be16 sport = bpf_htons(key->l4 >> 17), dport = bpf_htons(key->l4);
    struct nf_conn *connection;

    if (!has_ports(key) || (options.l4proto != IPPROTO_TCP && options.l4proto != IPPROTO_UDP))
        return NOT_ASKED;
    if (family == IPV4) {
        __builtin_memcpy(&tuple, key->address, 8);
        tuple.ipv4.sport = sport;
        tuple.ipv4.dport = dport;
        connection = bpf_xdp_ct_lookup(ctx, &tuple, sizeof(tuple.ipv4), &options, sizeof(options));
    } else {
        __builtin_memcpy(&tuple, key->address, 32);
        tuple.ipv6.sport = sport;
        tuple.ipv6.dport = dport;
        connection = bpf_xdp_ct_lookup(ctx, &tuple, sizeof(tuple.ipv6), &options, sizeof(options));
    }
    if (!connection)
        return options.error == NO_SUCH_ENTRY ? NO_ENTRY : NOT_ASKED;
    bpf_ct_release(connection);
    return HAS_ENTRY;
}

#else

static __always_inline enum tracked ask_conntrack(struct xdp_md *ctx, const struct key *key, __u64 family) {
    return NOT_ASKED;
}

#endif

/* Whether the frame's tag and destination MAC address lead to this host's IP stack. */
static __always_inline bool is_our_link(struct xdp_md *ctx, const struct key *key, const struct host *host) {
    const void *data = (const void *)(long)ctx->data;
    __u32 tags = key->layers[NETWORK].start - ETH_HLEN;

    if (tags > VLAN_TAG || data + ETH_HLEN + 2 > (const void *)(long)ctx->data_end)
        return false;
    __u64 mac = AT(__u64, data, 0) << 16 >> 16;
    if (!tags && mac == host->mac && mac)
        return true;
    __u32 tag = tags ? AT(__u32, data, ETH_HLEN - 2) & bpf_htonl(0xffff0fff) : 0;
    struct local link = {LOCAL_LINK, {tag, mac, mac >> 32}};
    return bpf_map_lookup_elem(&mrf_local, &link);
}

static __always_inline bool is_our_address(const struct key *key, __u64 family) {
    struct local address = {.kind = family};

    if (family == IPV4)
        address.words[0] = key->address[0] >> 32;
    else
        __builtin_memcpy(address.words, &key->address[2], sizeof(address.words));
    return bpf_map_lookup_elem(&mrf_local, &address);
}

/* DHCP clients and servers read from packet sockets, which netfilter does not stand in front of. */
static __always_inline bool is_dhcp(const struct key *key, __u64 family) {
    __u16 sport = key->l4 >> 17, dport = key->l4;

    return family == IPV4 && protocol_of(key) == IPPROTO_UDP && (sport == DHCP_SERVER || sport == DHCP_CLIENT) &&
           (dport == DHCP_SERVER || dport == DHCP_CLIENT);
}

/* The context fields as the packed word holds them, for a packet that this counter's rule would drop. */
__noinline __u32 find_context(struct xdp_md *ctx, const struct key *key, __u64 family, __u64 counter) {
    __u32 zero = 0;
    const struct host *host = bpf_map_lookup_elem(&mrf_host, &zero);
    const struct control *table = find_table();
    const __u32 elsewhere = ELSEWHERE << PACKED_PATH | NOT_ASKED << PACKED_TRACKED;

    if (!key || !host || !table || family > IPV6)
        return elsewhere;
    bool alive = bpf_ktime_get_coarse_ns() < host->alive_until;
    if ((table->follows && !alive) || is_dhcp(key, family) || !is_our_link(ctx, key, host))
        return elsewhere;
    __u32 path = is_our_address(key, family) ? INPUT_PATH : ROUTED;
    if (path == ROUTED && !host->routes)
        return elsewhere;
    bool translates = host->translates;
    if (path == INPUT_PATH && counter < (translates ? table->first_stateful[1] : table->first_stateful[0]))
        return 0;

    /* With tracking off, every lookup would miss. Only the controller can tell whether it is on. */
    __u32 tracked = alive && host->tracks >> family & 1 ? ask_conntrack(ctx, key, family) : NOT_ASKED;
    bool opens = protocol_of(key) == IPPROTO_TCP && (key->tcp_flags & (TCP_SYN | TCP_ACK)) == TCP_SYN;
    if (translates && (tracked == HAS_ENTRY || (tracked == NOT_ASKED && !opens)))
        path = TRANSLATED;
    return path << PACKED_PATH | tracked << PACKED_TRACKED;
}

#endif
