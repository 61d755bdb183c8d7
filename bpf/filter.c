/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The filter: parse the frame, find the first rule that matches, count it, and give its verdict. */

#include "count.h"
#include "flow-cache.h"
#include "host.h"
#include "log.h"
#include "parse.h"
#include "sources.h"
#include "statements.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* No function's signature has these types, so without a variable they would be missing from the BTF. */
const struct record *const record_type = 0;
const struct residual *const residual_type = 0;
const struct node *const node_type = 0;
const struct slot *const slot_type = 0;
const struct long_list *const long_list_type = 0;
const struct address_set *const address_set_type = 0;
const struct control *const control_type = 0;
const struct flow *const flow_type = 0;
const struct tests *const tests_type = 0;
const struct address_map *const address_map_type = 0;
const struct stateful_rule *const stateful_rule_type = 0;
const struct logged *const logged_type = 0;

#define REPLAY_ACTION_BITS 3

/* A malformed packet that the rules would leave alone is still dropped for its source. */
static __always_inline __u32 judge_malformed(const struct key *key, __u64 family) {
    const struct control *table = find_table();
    __u32 result = table ? find_start(table, family)->malformed : RESULT_MALFORMED;

    if (!(result & RESULT_ACCEPT) || !judges_sources(family))
        return result;
    __u32 listed = judge_source(key, family);
    return listed >> RESULT_BITS > ALLOWED_COUNTER ? listed : result;
}

static __always_inline __u32 judge(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu,
                                   const struct key *key, enum family family, const int words) {
    if (family != OTHER && unlikely(judges_sources(family))) {
        start_search(search, key, words);
        IF_EXTENDED(search->family = FAMILIES);
        __u32 listed = judge_source(&search->key, family);
        if (listed)
            return listed;
    }
    __u32 result = (family == OTHER ? call_lookup : classify)(search, cpu, key, family, words AND_CTX);
#if EXTENDED
    search->family = FAMILIES;
    if ((config.guarded && !(result & RESULT_ACCEPT)) || (config.stateful && result & RESULT_STATEFUL)) {
        start_search(search, key, words);
        search->family = family;
    }
#endif
    return result;
}

#if EXTENDED
static __always_inline __u32 search_again(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu) {
    search->movable = 0;
    if (search->family == IPV6)
        return lookup6(search, cpu, IPV6, ctx);
    return lookup4(search, cpu, search->family, ctx);
}

/* What may differ between packets with the same key, and so is never cached. */
static __always_inline __u32 settle(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu, __u32 result) {
#pragma nounroll
    for (__u32 round = 0; round < config.stateful && result & RESULT_STATEFUL; round++) {
        __u64 passed = run_statements(search, result >> RESULT_BITS);
        if (!passed)
            return result;
        search->key.packed = (search->key.packed & ~(PASSED_MASK << PACKED_PASSED)) | passed << PACKED_PASSED;
        result = search_again(ctx, search, cpu);
    }
    /* In a guarded program, a drop stands only if the rules also drop the packet in its real context. */
    if (!config.guarded || result & RESULT_ACCEPT)
        return result;
    __u32 context = find_context(ctx, &search->key, search->family, result >> RESULT_BITS);
    if (!context)
        return result;
    search->key.packed |= context;
    return search_again(ctx, search, cpu);
}
#endif

static __always_inline bool passes(__u32 result) {
#if EXTENDED
    const struct control *table = config.guarded ? find_table() : 0;

    if (table && (result >> RESULT_BITS) - table->dry_first < table->dry_count)
        return true;
#endif
    return result & RESULT_ACCEPT;
}

static __always_inline __u32 decide(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu, __u64 length) {
    const void *data = (const void *)(long)ctx->data;
    const void *end = (const void *)(long)ctx->data_end;
    /* The plain key fits in registers. The extended one would be a second copy on the stack. */
    struct key own, *key = EXTENDED ? &search->key : &own;

    if (likely(parse_plain_ipv4(data, end, length, key))) {
        IF_EXTENDED(key->packed = pack_columns(ctx, key, IPV4));
        return judge(ctx, search, cpu, key, IPV4, WORDS4);
    }
    if (parse_plain_ipv6(data, end, length, key)) {
        IF_EXTENDED(key->packed = pack_columns(ctx, key, IPV6));
        return judge(ctx, search, cpu, key, IPV6, WORDS6);
    }

    search->key = (struct key){};
    int parsed = parse_frame(ctx, &search->key, length);
    IF_EXTENDED(search->key.packed = pack_any_columns(ctx, &search->key, parsed));
    if (!EXTENDED)
        own = search->key;
    switch (parsed) {
    case IPV4:
        return judge(ctx, search, cpu, key, IPV4, WORDS4);
    case IPV6:
        return judge(ctx, search, cpu, key, IPV6, WORDS6);
    case OTHER:
        return judge(ctx, search, cpu, key, OTHER, WORDS4);
    default:
        IF_EXTENDED(search->family = FAMILIES);
        return judge_malformed(&search->key, parsed & ~MALFORMED);
    }
}

/* Without "frags", drivers refuse the program at an MTU above a page. */
SEC("xdp.frags")
int mrf_filter(struct xdp_md *ctx) {
    __u64 length = bpf_xdp_get_buff_len(ctx);
    struct cpu_state *cpu = find_cpu_state();

    if (unlikely(!cpu))
        return XDP_ABORTED;
    /* One for every path: all the frames of a call chain share 512 bytes of stack. */
    struct search search;
    __u32 result = decide(ctx, &search, cpu, length);
    IF_EXTENDED(if ((config.guarded || config.stateful) && search.family < FAMILIES) result =
                    settle(ctx, &search, cpu, result));
    __u64 counter = result >> RESULT_BITS;
    count_packet(cpu, counter, length);
    if (config.logging && unlikely(result & RESULT_LOG))
        log_packet(ctx, counter, length);
    int action = XDP_DROP + passes(result);
    _Static_assert(XDP_DROP + RESULT_ACCEPT == XDP_PASS, "the action is computed without a branch");
    return config.replay ? action | counter << REPLAY_ACTION_BITS : action;
}
