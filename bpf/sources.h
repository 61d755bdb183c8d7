/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What a packet's source address decides before any rule: allow lists, then bans, then block lists. */
#pragma once

#include "address-map.h"
#include "bans.h"

/* The result, or 0 if the rules are to decide. */
__noinline __u32 judge_source(const struct key *key, __u64 family) {
    const struct control *table = find_table();

    if (!key || !table || family > IPV6)
        return 0;
    const struct start *start = find_start(table, family);
    __u32 listed = config.source_lists && start->source_lists ? find_address(key, start->source_lists) : 0;
    if (listed >> RESULT_BITS != ALLOWED_COUNTER && has_bans(family) && hits_ban(key, family))
        return start->banned;
    return listed;
}

static __always_inline bool judges_sources(__u64 family) {
    return config.source_lists || has_bans(family);
}
