/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The commonest case, in as few instructions as it takes: an untagged IPv4 frame, in a program with no trial, log,
 * allow or block list, limit or host lookup. Even a test that the verifier removes leaves a load behind, so
 * this path has none that it can do without. It takes the steps of classify.h, and leaves every other packet to those.
 */
#pragma once

#include "classify.h"
#include "parse.h"

#define IPV4_TRANSPORT (ETH_HLEN + sizeof(struct iphdr))

static __always_inline void note_express_layers(const void *data, struct key *key) {
    IF_EXTENDED(note_plain_layers(key, ETH_HLEN, sizeof(struct iphdr), bpf_ntohs(AT(__be16, data, IPV4_AT(tot_len)))));
}

/* The key's packed word, in the extended program. */
static __always_inline __u64 pack_express(const void *data AND_CONTEXT) {
#if EXTENDED
    struct key key;

    note_express_layers(data, &key);
    return pack_columns(ctx, &key, IPV4);
#else
    return 0;
#endif
}

static __always_inline void read_express(const void *data, __u64 packed, struct key *key) {
    read_plain_ipv4(data, key);
    note_express_layers(data, key);
    IF_EXTENDED(key->packed = packed);
}

/* It reads the frame, not a key, so that a whole tier needs none. */
static __always_inline __u32 search_tier_by_frame(const struct tier *tier, const void *data, __u64 packed) {
    __u64 protocol = AT(volatile __u8, data, IPV4_AT(protocol));
    __u32 ports = bpf_ntohl(AT(volatile __be32, data, IPV4_TRANSPORT));
    /* Otherwise clang swaps 16 bits for one port, and Linux 6.12 and older know no bound for the result. */
    keep(ports);
    const __u64 whole = BOTH_PORTS << (L4_TRANSPORT - L4_PROTOCOL);
    __u64 bits = fit_pieces(tier, protocol + whole, ports >> 16, ports, data + IPV4_AT(saddr), WORDS4);

    if (config.tcp_flags_mask)
        AND_WORD(bits, tier, flags, plain_flags(data + IPV4_TRANSPORT, AT(volatile __u8, data, IPV4_AT(protocol))));
    return result_of(tier, bits, packed);
}

static __always_inline __u32 ask_hot_tier(struct search *search, struct cpu_state *cpu, const void *data,
                                          __u64 packed) {
    if (unlikely(--cpu->unsampled < 0)) {
        read_express(data, packed, &search->key);
        start_search(search, WORDS4);
        cpu->unsampled = report_key(&search->key, IPV4);
    }
    const struct tier *tier = find_tier(IPV4);
    if (!tier || bypasses_tier(cpu))
        return 0;
    __u32 result = search_tier_by_frame(tier, data, packed);
    cpu->checks++;
    if (result)
        note_tier_hit(cpu);
    else
        note_tier_miss(cpu);
    return result;
}

/* For rules that test nothing but the source. */
static __always_inline __u32 search_list(struct cpu_state *cpu, const void *data) {
    const struct control *table = find_table();

    if (!table)
        return RESULT_MALFORMED;
    const struct start *start = &table->starts[IPV4];
    __u64 found = search_map(table, start->source_rules, data + IPV4_AT(saddr), WORDS4);
    cpu->checks++;
    return lesser(found_or_last(found), start->fallback);
}

/* For a frame for which is_plain_ipv4() holds. */
static __always_inline __u32 classify_express(struct search *search, struct cpu_state *cpu,
                                              const void *data AND_CONTEXT) {
    const __u64 packed = pack_express(data AND_CTX);
    struct key key;

    if (!EXTENDED && config.express == EXPRESS_TIER) {
        const struct tier *tier = tiers.tier;
        keep(tier);
        cpu->checks++;
        return search_tier_by_frame(tier, data, packed);
    }
    if (!bypasses_cache(cpu)) {
        read_express(data, packed, &key);
        const struct flow *flow = find_flow(cpu, &key, IPV4, WORDS4);
        if (likely(flow_matches(flow, &key, WORDS4)))
            return use_flow(flow, cpu);
        keep(data);
    }
    __u32 result = ask_hot_tier(search, cpu, data, packed);
    keep(data);
    if (result) {
        if (cpu->bypass <= 0) {
            read_express(data, packed, &key);
            store_flow(cpu, &key, IPV4, WORDS4, result, 1);
        }
        return result;
    }
    /* Nothing that is used from here on says which way the packet came, so the verifier goes through the index once. */
    __u64 before = cpu->checks;
    read_express(data, packed, &search->key);
    start_search(search, WORDS4);
#if EXTENDED
    /* Inlined, its stack would add to every call chain's, and pass the 512 bytes as Linux 6.1 counts them. */
    result = lookup4(search, cpu, IPV4, ctx);
    if (search->beyond_key)
        return result;
#else
    result = lookup(search, cpu, IPV4, WORDS4);
#endif
    if (cpu->bypass <= 0)
        store_flow(cpu, &search->key, IPV4, WORDS4, result, cpu->checks - before);
    return result;
}
