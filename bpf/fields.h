/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reading extra fields. The program knows none by name: src/table/fields.ts tells it where each one lies. */
#pragma once

#include <linux/in.h>
#include <bpf/bpf_endian.h>
#include "address-map.h"

#if EXTENDED

/* The verifier allows no direct access further into a packet. */
#define DIRECT_REACH 0xfff0
#define TCP_OFFSET_AT 12
enum { GRE_CHECKSUM = 0x8000, GRE_ROUTING = 0x4000, GRE_KEY = 0x2000, GRE_SEQUENCE = 0x1000, GRE_VERSION = 7 };

/* Loads only the end of the window if `used` bits lie there: a load that spans two fresh stores would stall. */
static __always_inline __u64 load_window(const __u64 *window, __u64 used) {
    const void *end = window + 1;

    if (used <= 0xff)
        return ((const __u8 *)end)[-1];
    if (used <= 0xffff)
        return bpf_ntohs(((const __be16 *)end)[-1]);
    return bpf_be64_to_cpu(*window);
}

static __always_inline __u64 read_column(struct xdp_md *ctx, struct layer layer, const volatile struct column *column) {
    if (column->is_length)
        return layer.length;
    if (layer.length < column->end)
        return 0;
    __u64 at = (__u32)(layer.start + column->window), bytes = 0;
    const void *data = (const void *)(long)ctx->data;

    keep(at);
    if (likely(at <= DIRECT_REACH)) {
        keep(at);
        const __u64 *window = data + at;
        if (likely((const void *)(window + 1) <= (const void *)(long)ctx->data_end)) {
            __u64 shift = column->shift, mask = column->mask;
            return load_window(window, mask << shift) >> shift & mask;
        }
    }
    /* It lies past the first buffer of a jumbo frame. */
    bpf_xdp_load_bytes(ctx, at, &bytes, sizeof(bytes));
    return bpf_be64_to_cpu(bytes) >> column->shift & column->mask;
}

/* With branches and not an index, so that the layers can stay in registers. The verifier removes those not taken. */
static __always_inline struct layer layer_named(const struct key *key, __u64 name) {
    struct layer layer = key->layers[LINK];

#pragma unroll
    for (int each = NETWORK; each < PAYLOAD; each++) {
        keep(name);
        if (name == each) {
            layer = key->layers[each];
            keep(layer.start);
        }
    }
    return layer;
}

static __always_inline __u64 pack_columns(struct xdp_md *ctx, const struct key *key, __u64 family) {
    __u64 packed = 0;

#pragma unroll
    for (int i = 0; i < PACKED_COLUMNS; i++) {
        if (i >= config.packed_count)
            break;
        const volatile struct column *column = &config.packed[family][i];
        packed |= read_column(ctx, layer_named(key, column->layer), column) << column->position;
    }
    return packed;
}

/* For the frames that are not worth a copy of the code above for each family. */
__noinline __u64 pack_any_columns(struct xdp_md *ctx, const struct key *key, __u64 family) {
    keep(family);
    return key && family < FAMILIES ? pack_columns(ctx, key, family) : 0;
}

/* findPayload() in src/packet/layers.ts does the same in userspace. */
static __always_inline struct layer find_payload(struct xdp_md *ctx, const struct key *key) {
    struct layer transport = key->layers[TRANSPORT];
    __u8 protocol = key->l4 >> L4_PROTOCOL, offset = 0;
    __u32 header = transport.length;
    __be16 word = 0;

    if (protocol == IPPROTO_UDP)
        header = 8;
    else if (protocol == IPPROTO_IPIP)
        header = 0;
    else if (protocol == IPPROTO_TCP && !bpf_xdp_load_bytes(ctx, transport.start + TCP_OFFSET_AT, &offset, 1))
        header = (offset >> 4) * 4;
    else if (protocol == IPPROTO_GRE && !bpf_xdp_load_bytes(ctx, transport.start, &word, 2)) {
        __u16 flags = bpf_ntohs(word);
        if (!(flags & (GRE_ROUTING | GRE_VERSION)))
            header = 4 + 4 * (!!(flags & GRE_CHECKSUM) + !!(flags & GRE_KEY) + !!(flags & GRE_SEQUENCE));
    }
    return (struct layer){transport.start + header, transport.length > header ? transport.length - header : 0};
}

__noinline int test_holds(struct xdp_md *ctx, const struct key *key, const struct test *test) {
    if (!key || !test)
        return 0;
    __u64 name = test->column.layer;
    __u64 value = read_column(ctx, name == PAYLOAD ? find_payload(ctx, key) : layer_named(key, name), &test->column);
    return value >= test->low && value <= test->high;
}

/* Sets `beyond_key` if it reads the packet. */
static __always_inline bool tests_hold(struct xdp_md *ctx, const struct key *key, const struct tests *tests,
                                       __u64 *beyond_key) {
#pragma nounroll
    for (__u64 i = 0; i < MAX_COLUMNS; i++) {
        keep(i);
        if (i >= tests->count)
            break;
        const struct test *test = &tests->test[i];
        if (config.tested_sets && test->column.layer == MEMBERSHIP) {
            if (!find_address(key, test->column.mask))
                return false;
            continue;
        }
        *beyond_key = 1;
        if (!test_holds(ctx, key, test))
            return false;
    }
    return true;
}

#endif

/* Notes where a layer lies. The network layer comes first, since it bounds those inside it. */
static __always_inline void note_layer(struct key *key, enum layer_name name, __u32 start, __u32 end) {
#if EXTENDED
    __u32 last = (name == NETWORK ? start : key->layers[NETWORK].start) + LONGEST_PACKET;

    key->layers[name] = (struct layer){start, (end < last ? end : last) - start};
#endif
}
