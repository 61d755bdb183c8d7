/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The filter: parse the frame, find the first rule that matches, count it, and give its verdict. */

#include "classify.h"
#include "count.h"
#include "express.h"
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
const struct sample *const sample_type = 0;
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

/* The first rule that matches. Those that test only the source are in an address map, and the others are entries. */
static __always_inline __u32 judge(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu, enum family family,
                                   const int words) {
    const struct key *key = &search->key;
    const struct control *table = find_table();

    if (!table)
        return RESULT_MALFORMED;
    if (family != OTHER && unlikely(judges_sources(family))) {
        start_search(search, words);
        IF_EXTENDED(search->which = SETTLED);
        __u32 result = judge_source(&search->key, family);
        if (result)
            return result;
    }
    const __u64 which = choose_start(table, family);
    const struct start *start = start_at(table, which);
    __u32 listed = ~0, result = start->fallback;

    if (family != OTHER && config.source_rules && start->source_rules) {
        start_search(search, words);
        __u64 found = words == WORDS4 && !EXTENDED
                          ? search_map(table, start->source_rules, (const __u32 *)key->address, words)
                          : find_address(key, start->source_rules);
        listed = found_or_last(found);
        cpu->checks++;
    }
    if (!config.source_rules || (start->root != NO_NODE && listed >= start->lowest))
        result = classify(search, cpu, family, which, words AND_CTX);
    if (config.source_rules)
        result = lesser(listed, result);
#if EXTENDED
    search->which = SETTLED;
    if ((config.guarded && !(result & RESULT_ACCEPT)) || (config.stateful && result & RESULT_STATEFUL)) {
        start_search(search, words);
        search->which = which;
        search->listed = listed;
    }
#endif
    return result;
}

#if EXTENDED
static __always_inline __u32 search_again(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu) {
    __u64 which = search->which;

    search->movable = 0;
    __u32 result = which % STARTS == IPV6 ? lookup6(search, cpu, which, ctx) : lookup4(search, cpu, which, ctx);
    return lesser(search->listed, result);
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
    __u32 context = find_context(ctx, &search->key, search->which % STARTS, result >> RESULT_BITS);
    if (!context)
        return result;
    search->key.packed |= context;
    return search_again(ctx, search, cpu);
}
#endif

static __always_inline int action_for(__u32 result) {
#if EXTENDED
    const struct control *table = config.guarded ? find_table() : 0;

    if (table && (result >> RESULT_BITS) - table->dry_first < table->dry_count)
        result |= RESULT_ACCEPT;
#endif
    __u64 accepted = result & RESULT_ACCEPT;
    _Static_assert(XDP_DROP + RESULT_ACCEPT == XDP_PASS, "the action is computed without a branch");
    keep(accepted);
    if (likely(!config.replay))
        return XDP_DROP + accepted;
    keep(result);
    return (XDP_DROP + accepted) | result >> RESULT_BITS << REPLAY_ACTION_BITS;
}

/* Sets `length` to that of the frame. */
static __always_inline __u32 decide(struct xdp_md *ctx, struct search *search, struct cpu_state *cpu, __u64 *length) {
    const void *data = (const void *)(long)ctx->data;
    const void *end = (const void *)(long)ctx->data_end;
    struct key *key = &search->key;

    *length = end - data;
    if (likely(*length <= SINGLE_BUFFER && parse_plain_ipv4(data, end, 0, *length, key))) {
        IF_EXTENDED(key->packed = pack_columns(ctx, key, IPV4));
        goto ipv4;
    }
    if (*length <= SINGLE_BUFFER && parse_plain_ipv6(data, end, 0, *length, key)) {
        IF_EXTENDED(key->packed = pack_columns(ctx, key, IPV6));
        goto ipv6;
    }
    int parsed = *length <= SINGLE_BUFFER ? parse_tagged(data, end, *length, key) : OTHER;
    if (parsed == OTHER) {
        *length = bpf_xdp_get_buff_len(ctx);
        search->key = (struct key){};
        parsed = parse_frame(ctx, &search->key, *length);
    }
    IF_EXTENDED(start_search(search, parsed == IPV4 ? WORDS4 : WORDS6));
    IF_EXTENDED(key->packed = 0; key->packed = pack_any_columns(ctx, key, parsed));
    if (parsed == IPV4)
        goto ipv4;
    if (parsed == IPV6)
        goto ipv6;
    if (parsed == OTHER)
        return judge(ctx, search, cpu, OTHER, WORDS4);
    IF_EXTENDED(search->which = SETTLED);
    return judge_malformed(&search->key, parsed & ~MALFORMED);
ipv4:
    return judge(ctx, search, cpu, IPV4, WORDS4);
ipv6:
    return judge(ctx, search, cpu, IPV6, WORDS6);
}

/* Without "frags", drivers refuse the program at an MTU above a page. */
SEC("xdp.frags")
int mrf_filter(struct xdp_md *ctx) {
    /* One for every path: all the frames of a call chain share 512 bytes of stack. */
    struct search search;
    __u64 length;
    const void *data = (const void *)(long)ctx->data, *end = (const void *)(long)ctx->data_end;

    length = end - data;
    if (likely(config.express && length <= SINGLE_BUFFER && is_plain_ipv4(data, end, 0, length) && !has_bans(IPV4))) {
        struct cpu_state *cpu = find_own_state();
        if (unlikely(!cpu))
            return XDP_ABORTED;
        const bool list = !EXTENDED && config.express == EXPRESS_LIST;
        if (list)
            count_previous(cpu);
        __u32 result = list ? search_list(cpu, data) : classify_express(&search, cpu, data AND_CTX);
        keep(ctx);
        length = (const void *)(long)ctx->data_end - (const void *)(long)ctx->data;
        if (list)
            count_later(cpu, result >> RESULT_BITS, length);
        else
            count_own(cpu, result >> RESULT_BITS, length);
        return action_for(result);
    }
    keep(ctx);
    struct cpu_state *cpu = find_cpu_state();

    if (unlikely(!cpu))
        return XDP_ABORTED;
    IF_EXTENDED(search.which = SETTLED);
    __u32 result = decide(ctx, &search, cpu, &length);
#if EXTENDED
    if ((config.guarded || config.stateful) && search.which != SETTLED)
        result = settle(ctx, &search, cpu, result);
#endif
    __u64 counter = result >> RESULT_BITS;
    count_packet(cpu, counter, length);
    if (config.logging && unlikely(result & RESULT_LOG))
        log_packet(ctx, counter, length);
    return action_for(result);
}
