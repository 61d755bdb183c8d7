/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Each CPU's table of recent keys and their results. It answers bursts and heavy flows, for which a controller is too
 * late. It belongs to this program, whose rules never change, and holds only results that the key alone decides.
 */
#pragma once

#include "lookup.h"

/*
 * When the flow cache costs more than it saves, it is bypassed for BYPASSED_PACKETS. A hit is credited with the checks
 * that it saved, and a miss is charged for the probe, the stores and a wrong branch.
 */
#define MISS_COST 4
#define MOST_LOSS 256
#define MOST_CREDIT 65536
#define BYPASSED_PACKETS 4096
#define FLOW_IN_USE 0x100
#define FLOW_SIZE(words) (sizeof(struct flow) + ((words) + EXTENDED) * 8)

static __always_inline struct flow *find_flow(struct cpu_state *cpu, const struct key *key, enum family family,
                                              const int words) {
    __u64 l4 = key->l4 IF_EXTENDED(+key->packed * 0x9e3779b97f4a7c15);
    __u64 index = hash_words(l4, key->address, words) * config.flow_cache_size[family] >> 32;
    return (void *)cpu + config.flow_cache[family] + index * FLOW_SIZE(words);
}

static __always_inline bool flow_matches(const struct flow *flow, const struct key *key, __u64 flags, const int words) {
    __u64 difference = (flow->l4 ^ key->l4) | (flow->flags ^ flags);

    EACH_WORD(words, difference |= flow->address[i] ^ key->address[i]);
    IF_EXTENDED(difference |= flow->address[words] ^ key->packed);
    keep(difference);
    return !difference;
}

/* The result for a key, from the flow cache if it is there. */
static __always_inline __u32 classify(struct search *search, struct cpu_state *cpu, const struct key *key,
                                      enum family family, const int words AND_CONTEXT) {
    if (cpu->bypass > 0 || !config.flow_cache_size[family]) {
        cpu->bypass--;
        return call_lookup(search, cpu, key, family, words AND_CTX);
    }

    /* Flags that no rule asks about would only make a connection's packets push each other out. */
    __u64 flags = (key->tcp_flags & config.tcp_flags_mask) | FLOW_IN_USE;
    struct flow *flow = find_flow(cpu, key, family, words);
    if (likely(flow_matches(flow, key, flags, words))) {
        cpu->credit += flow->checks;
        cpu->checks++;
        return flow->result;
    }

    __s64 credit = cpu->credit - MISS_COST;
    if (unlikely(credit < -MOST_LOSS)) {
        cpu->bypass = BYPASSED_PACKETS;
        credit = 0;
    }
    cpu->credit = credit > MOST_CREDIT ? MOST_CREDIT : credit;
    flow->l4 = key->l4;
    flow->flags = flags;
    EACH_WORD(words, flow->address[i] = key->address[i]);
    IF_EXTENDED(flow->address[words] = key->packed);
    __u64 before = cpu->checks;
    __u32 result = call_lookup(search, cpu, key, family, words AND_CTX);
    IF_EXTENDED(if (search->beyond_key) flow->flags = 0);
    __u64 checks = cpu->checks - before;
    flow->result = result;
    flow->checks = checks > 0xffff ? 0xffff : checks;
    return result;
}
