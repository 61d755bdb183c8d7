/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Frame to key. src/packet/dissect.ts does the same in userspace, and a property test holds the two together. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <bpf/bpf_endian.h>
#include "fields.h"

#define MAX_VLAN_TAGS 4
#define MAX_EXTENSION_HEADERS 8
#define IPV4_OFFSET_MASK 0x1fff
#define IPV6_OFFSET_MASK 0xfff8
#define TCP_FLAGS_AT 13
#define MALFORMED 4 /* joins a family in the result of parsing */

/* Per protocol: the length of its fixed header if we insist on one, and how to read it without a branch. */
struct protocol {
    __u8 header;
    __u8 flags_mask;
};

static const struct protocol protocols[256] = {
    [IPPROTO_ICMP] = {8, 0},   [IPPROTO_TCP] = {20, 0xff}, [IPPROTO_UDP] = {8, 0},
    [IPPROTO_ICMPV6] = {8, 0}, [IPPROTO_SCTP] = {12, 0},
};

static __always_inline bool is_extension_header(__u8 protocol) {
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING || protocol == IPPROTO_FRAGMENT ||
           protocol == IPPROTO_DSTOPTS;
}

static __always_inline __u64 l4_word(__u64 protocol, __u64 transport, __be32 both_ports) {
    __u64 ports = bpf_ntohl(both_ports);
    /* Adding the source port to itself moves it up a bit, past the guard. */
    return (ports + ((__u32)ports & 0xffff0000)) | protocol << L4_PROTOCOL | transport << L4_TRANSPORT;
}

/* `end` is where the IP packet ends. */
__noinline int parse_transport(struct xdp_md *ctx, struct key *key, __u32 protocol, __u32 offset, __u32 end) {
    const struct protocol *known = &protocols[protocol & 0xff];
    __u32 transport = NO_PORTS;
    __be32 ports = 0;
    __u8 flags = 0;

    if (!key || offset + known->header > end)
        return MALFORMED;
    if (offset + 4 <= end && !bpf_xdp_load_bytes(ctx, offset, &ports, 4))
        transport = BOTH_PORTS;
    else if (offset + 2 <= end && !bpf_xdp_load_bytes(ctx, offset, &ports, 2))
        transport = SPORT_ONLY;
    if (protocol == IPPROTO_TCP && bpf_xdp_load_bytes(ctx, offset + TCP_FLAGS_AT, &flags, 1))
        return MALFORMED;
    key->l4 |= l4_word(protocol, transport, ports);
    key->tcp_flags = flags;
    note_layer(key, TRANSPORT, offset, end);
    return 0;
}

/* A length field of 0, or one that exceeds the frame, comes from segmentation offload: the frame is the bound. */
static __always_inline __u32 packet_end(__u32 start, __u32 claimed, __u32 frame_length) {
    return claimed == 0 || start + claimed > frame_length ? frame_length : start + claimed;
}

__noinline int parse_ipv4(struct xdp_md *ctx, struct key *key, __u32 offset, __u32 frame_length) {
    struct iphdr ip;

    if (!key || bpf_xdp_load_bytes(ctx, offset, &ip, sizeof(ip)) || ip.version != 4 || ip.ihl < 5)
        return MALFORMED;
    __u32 end = packet_end(offset, bpf_ntohs(ip.tot_len), frame_length);
    note_layer(key, NETWORK, offset, end);
    offset += ip.ihl * 4;
    if (offset > end)
        return MALFORMED;
    key->address[0] = ip.saddr | (__u64)ip.daddr << 32;
    if (ip.frag_off & bpf_htons(IPV4_OFFSET_MASK)) {
        key->l4 |= l4_word(ip.protocol, LATER_FRAGMENT, 0);
        return 0;
    }
    return parse_transport(ctx, key, ip.protocol, offset, end);
}

__noinline int parse_ipv6(struct xdp_md *ctx, struct key *key, __u32 offset, __u32 frame_length) {
    struct ipv6hdr ip __attribute__((aligned(8)));

    if (!key || bpf_xdp_load_bytes(ctx, offset, &ip, sizeof(ip)) || ip.version != 6)
        return MALFORMED;
    __builtin_memcpy(key->address, &ip.saddr, sizeof(key->address));
    offset += sizeof(ip);
    __u32 end = packet_end(offset, bpf_ntohs(ip.payload_len), frame_length);
    __u8 protocol = ip.nexthdr;
    note_layer(key, NETWORK, offset - sizeof(ip), end);

    /* Rolled, clang has this loop fall through into its own head, which Linux 6.1 refuses as a "back-edge". */
#pragma unroll
    for (int seen = 0; seen < MAX_EXTENSION_HEADERS; seen++) {
        if (!is_extension_header(protocol))
            break;
        struct {
            __u8 next;
            __u8 length;
            __be16 fragment;
        } header;
        bool fragment = protocol == IPPROTO_FRAGMENT;

        if (bpf_xdp_load_bytes(ctx, offset, &header, sizeof(header)))
            return MALFORMED;
        IF_EXTENDED(if (fragment && !key->layers[FRAGMENT].length) note_layer(key, FRAGMENT, offset, offset + 8));
        offset += fragment ? 8 : (header.length + 1) * 8;
        if (offset > end)
            return MALFORMED;
        protocol = header.next;
        if (fragment && (header.fragment & bpf_htons(IPV6_OFFSET_MASK))) {
            key->l4 |= l4_word(protocol, LATER_FRAGMENT, 0);
            return 0;
        }
    }
    return is_extension_header(protocol) ? MALFORMED : parse_transport(ctx, key, protocol, offset, end);
}

/* Any frame at all. It reads through a helper, since headers may lie past the first buffer of a jumbo frame. */
__noinline int parse_frame(struct xdp_md *ctx, struct key *key, __u32 frame_length) {
    __u32 offset = ETH_HLEN;
    struct {
        __be16 control;
        __be16 type;
    } tag;

    if (!key || bpf_xdp_load_bytes(ctx, offset - sizeof(tag), &tag, sizeof(tag)))
        return FAMILIES | MALFORMED;
    for (int seen = 0; tag.type == bpf_htons(ETH_P_8021Q) || tag.type == bpf_htons(ETH_P_8021AD); seen++) {
        if (seen == MAX_VLAN_TAGS || bpf_xdp_load_bytes(ctx, offset, &tag, sizeof(tag)))
            return FAMILIES | MALFORMED;
        /* Linux looks past a tag with id 0, which only gives a priority. */
        if (seen == 0 || key->l4 == 1ULL << L4_VLAN)
            key->l4 = (__u64)((bpf_ntohs(tag.control) & 0xfff) + 1) << L4_VLAN;
        offset += sizeof(tag);
    }
    note_layer(key, LINK, 0, ETH_HLEN);
    note_layer(key, NETWORK, offset, frame_length);
    if (tag.type == bpf_htons(ETH_P_IP))
        return IPV4 | parse_ipv4(ctx, key, offset, frame_length);
    if (tag.type == bpf_htons(ETH_P_IPV6))
        return IPV6 | parse_ipv6(ctx, key, offset, frame_length);
    return OTHER;
}

/* A load of the full width. Through a struct, clang would split it to suit the struct's alignment. */
#define AT(type, data, offset) (*(const type *)((data) + (offset)))
#define IPV4_AT(field) (ETH_HLEN + __builtin_offsetof(struct iphdr, field))
#define IPV6_AT(field) (ETH_HLEN + __builtin_offsetof(struct ipv6hdr, field))

#define LONGEST_FIXED_HEADER 20

/* `length` is the IP header's length field, which counts `before` bytes ahead of the transport header. */
static __always_inline bool has_transport(const volatile __u8 *protocol, __u64 before, __u64 length) {
    return likely(length >= before + LONGEST_FIXED_HEADER) ||
           (length >= before + 4 && length >= before + protocols[*protocol].header);
}

static __always_inline __u64 plain_flags(const void *transport, __u64 protocol) {
    return AT(__u8, transport, TCP_FLAGS_AT) & protocols[protocol].flags_mask;
}

static __always_inline void read_transport(const void *start, __u64 protocol, struct key *key) {
    key->l4 = l4_word(protocol, BOTH_PORTS, AT(__be32, start, 0));
    key->tcp_flags = plain_flags(start, protocol);
}

/* The IP packet is at `start`, and has this length. `header` is the length of its header. */
static __always_inline void note_plain_layers(struct key *key, __u32 start, __u32 header, __u32 length) {
#if EXTENDED
    key->layers[LINK] = (struct layer){0, ETH_HLEN};
    key->layers[NETWORK] = (struct layer){start, length};
    key->layers[TRANSPORT] = (struct layer){start + header, length - header};
    key->layers[FRAGMENT] = (struct layer){};
#endif
}

/*
 * A first buffer of up to this size that holds the whole IP packet is taken for the whole frame, which spares a call.
 * Further buffers could hold only padding.
 */
#define SINGLE_BUFFER 3000
#define VLAN_TAG 4

/*
 * Shortcuts for the usual frame: no options, and not a later fragment. They leave all else to parse_frame(). `tags` is
 * the length of its VLAN tags, and `frame_length` that of its first buffer.
 */
static __always_inline bool is_plain_ipv4(const void *frame, const void *end, const int tags, __u64 frame_length) {
    const void *data = frame + tags, *transport = data + ETH_HLEN + sizeof(struct iphdr);

    /* The ethertype, then version 4 and five words of header. */
    if (unlikely(transport + TCP_FLAGS_AT + 1 > end ||
                 (AT(__be32, data, ETH_HLEN - 2) & bpf_htonl(~0xff)) != bpf_htonl(ETH_P_IP << 16 | 0x4500)))
        return false;
    __u64 length = bpf_ntohs(AT(__be16, data, IPV4_AT(tot_len)));
    if (unlikely((AT(__be16, data, IPV4_AT(frag_off)) & bpf_htons(IPV4_OFFSET_MASK)) ||
                 ETH_HLEN + tags + length > frame_length))
        return false;
    return has_transport(data + IPV4_AT(protocol), sizeof(struct iphdr), length);
}

static __always_inline void read_plain_ipv4(const void *data, struct key *key) {
    key->address[0] = AT(__u64, data, IPV4_AT(saddr));
    read_transport(data + ETH_HLEN + sizeof(struct iphdr), AT(__u8, data, IPV4_AT(protocol)), key);
}

static __always_inline bool parse_plain_ipv4(const void *frame, const void *end, const int tags, __u64 frame_length,
                                             struct key *key) {
    if (!is_plain_ipv4(frame, end, tags, frame_length))
        return false;
    read_plain_ipv4(frame + tags, key);
    note_plain_layers(key, ETH_HLEN + tags, sizeof(struct iphdr),
                      bpf_ntohs(AT(__be16, frame + tags, IPV4_AT(tot_len))));
    return true;
}

static __always_inline bool parse_plain_ipv6(const void *frame, const void *end, const int tags, __u64 frame_length,
                                             struct key *key) {
    const void *data = frame + tags, *transport = data + ETH_HLEN + sizeof(struct ipv6hdr);

    if (transport + TCP_FLAGS_AT + 1 > end ||
        (AT(__be32, data, ETH_HLEN - 2) & bpf_htonl(~0xfff)) != bpf_htonl((__u32)ETH_P_IPV6 << 16 | 0x6000))
        return false;
    __u64 length = bpf_ntohs(AT(__be16, data, IPV6_AT(payload_len)));
    __u8 protocol = AT(__u8, data, IPV6_AT(nexthdr));
    if (unlikely(is_extension_header(protocol) || ETH_HLEN + tags + sizeof(struct ipv6hdr) + length > frame_length))
        return false;
    EACH_WORD(WORDS6, key->address[i] = AT(__u64, data, IPV6_AT(saddr) + 8 * i));
    note_plain_layers(key, ETH_HLEN + tags, sizeof(struct ipv6hdr), sizeof(struct ipv6hdr) + length);
    read_transport(transport, protocol, key);
    return has_transport(data + IPV6_AT(nexthdr), 0, length);
}

/* The same for a frame with one tag. Returns its family, or OTHER to leave it to parse_frame(). */
static __always_inline int parse_tagged(const void *data, const void *end, __u64 frame_length, struct key *key) {
    if (data + ETH_HLEN + VLAN_TAG > end)
        return OTHER;
    __be16 type = AT(__be16, data, ETH_HLEN - 2);
    if (type != bpf_htons(ETH_P_8021Q) && type != bpf_htons(ETH_P_8021AD))
        return OTHER;
    int family = parse_plain_ipv4(data, end, VLAN_TAG, frame_length, key)   ? IPV4
                 : parse_plain_ipv6(data, end, VLAN_TAG, frame_length, key) ? IPV6
                                                                            : OTHER;
    if (family != OTHER)
        key->l4 |= (__u64)((bpf_ntohs(AT(__be16, data, ETH_HLEN)) & 0xfff) + 1) << L4_VLAN;
    return family;
}
