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

/* Flags that no rule asks about would only make a connection's packets push each other out. */
static __always_inline __u64 flow_flags(const struct key *key) {
    return (key->tcp_flags & config.tcp_flags_mask) | FLOW_IN_USE;
}

static __always_inline bool flow_matches(const struct flow *flow, const struct key *key, const int words) {
    __u64 difference = (flow->l4 ^ key->l4) | (flow->flags ^ flow_flags(key));

    EACH_WORD(words, difference |= flow->address[i] ^ key->address[i]);
    IF_EXTENDED(difference |= flow->address[words] ^ key->packed);
    keep(difference);
    return !difference;
}

static __always_inline bool bypasses_cache(struct cpu_state *cpu) {
    if (cpu->bypass <= 0)
        return false;
    cpu->bypass--;
    return true;
}

static __always_inline __u32 use_flow(const struct flow *flow, struct cpu_state *cpu) {
    cpu->credit += flow->checks;
    cpu->checks++;
    return flow->result;
}

/* After a miss, the key takes the place. */
static __always_inline void store_flow(struct cpu_state *cpu, const struct key *key, enum family family,
                                       const int words, __u32 result, __u64 checks) {
    struct flow *flow = find_flow(cpu, key, family, words);
    __s32 credit = cpu->credit - MISS_COST;

    if (unlikely(credit < -MOST_LOSS)) {
        cpu->bypass = BYPASSED_PACKETS;
        credit = 0;
    }
    cpu->credit = credit > MOST_CREDIT ? MOST_CREDIT : credit;
    flow->l4 = key->l4;
    flow->flags = flow_flags(key);
    EACH_WORD(words, flow->address[i] = key->address[i]);
    IF_EXTENDED(flow->address[words] = key->packed);
    flow->result = result;
    flow->checks = checks > 0xffff ? 0xffff : checks;
}
