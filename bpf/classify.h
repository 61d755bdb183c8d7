/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Key to result: the flow cache, the tier and the index, each asked only if the one before has no answer. */
#pragma once

#include "flow-cache.h"
#include "tier.h"

static __always_inline __u32 ask_tier(struct search *search, struct cpu_state *cpu, enum family family, __u64 which,
                                      const int words) {
    const bool hot = config.tier[family] == HOT_TIER;

    if (hot && unlikely(--cpu->unsampled < 0)) {
        start_search(search, words);
        cpu->unsampled = report_key(&search->key, family);
    }
    const struct tier *tier = find_tier(which);
    if (!tier || (hot && bypasses_tier(cpu)))
        return 0;
    __u32 result = search_tier(tier, &search->key, words);
    cpu->checks++;
    if (hot && result)
        note_tier_hit(cpu);
    else if (hot)
        note_tier_miss(cpu);
    return result;
}

static __always_inline __u32 classify(struct search *search, struct cpu_state *cpu, enum family family, __u64 which,
                                      const int words AND_CONTEXT) {
    const struct key *key = &search->key;
    const bool cached = family != OTHER && config.flow_cache_size[family];

    if (cached && !bypasses_cache(cpu)) {
        const struct flow *flow = find_flow(cpu, key, family, words);
        if (likely(flow_matches(flow, key, words)))
            return use_flow(flow, cpu);
    }
    __u64 before = cpu->checks;
    __u32 result = family != OTHER && config.tier[family] ? ask_tier(search, cpu, family, which, words) : 0;
    if (!result) {
        start_search(search, words);
        result = (words == WORDS4 ? lookup4 : lookup6)(search, cpu, which AND_CTX);
        IF_EXTENDED(if (search->beyond_key) return result);
    }
    if (cached && cpu->bypass <= 0)
        store_flow(cpu, key, family, words, result, cpu->checks - before);
    return result;
}
