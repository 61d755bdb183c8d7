/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What a packet's source address decides before any rule: allow lists, then block lists. */
#pragma once

#include "address-map.h"

/* The result, or 0 if the rules are to decide. */
__noinline __u32 judge_source(const struct key *key, __u64 family) {
    const struct control *table = find_table();

    if (!key || !table || family > IPV6)
        return 0;
    const struct start *start = find_start(table, family);
    return config.source_lists && start->source_lists ? find_address(key, start->source_lists) : 0;
}

static __always_inline bool judges_sources(__u64 family) {
    return config.source_lists;
}
