/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Sorted address ranges, each with a value. src/classify/address-map.ts builds them. */
#pragma once

#include <bpf/bpf_endian.h>
#include "maps.h"

/* A search ends with three steps over this many ranges. Most have no other step. */
#define WINDOW 8
#define MOST_HALVINGS 24
/* A bucket's start has a bit below it for each eighth of the bucket that some range touches. */
#define MARK_BITS 8

/* 1 if one address is below the other, else 0. Which it is cannot be predicted, so there is no branch. */
static __always_inline __u64 is_below(const __u32 *first, const __u32 *second, const int parts) {
    __u64 borrow = 0;

    EACH_WORD(parts, borrow = (__u64)first[parts - 1 - i] - second[parts - 1 - i] - borrow; keep(borrow); borrow >>= 63;
              keep(borrow));
    return borrow;
}

/* The value for an address as it is on the wire, or 0. `parts` is its length in 32 bits. */
static __always_inline __u32 search_map(const void *table, __u64 offset, const __u32 *wire, const int parts) {
    const struct address_map *map = table_at(table, offset, return 0);
    const __u64 stride = 4 * (2 * parts + 1);
    __u32 address[WORDS6];

    EACH_WORD(parts, address[i] = bpf_ntohl(wire[i]));
    __u64 eighth = ((__u64)address[0] - map->base) >> ((map->shift - 3) & 31), bucket = eighth / 8;
    if (bucket >= map->buckets)
        return 0;
    const __u32 *starts = table_at(table, offset + sizeof(*map) + bucket * 4, return 0);
    __u64 start = starts[0];
    if (!(start >> eighth % 8 & 1))
        return 0;
    __u64 at = map->ranges + (start >> MARK_BITS) * stride;
    /* The first range that does not end below the address is at `at`, or among the `left` after it. */
    __u64 left = (starts[1] >> MARK_BITS) - (start >> MARK_BITS);

#pragma nounroll
    for (int step = 0; step < MOST_HALVINGS && unlikely(left >= WINDOW); step++) {
        __u64 half = (left + 1) / 2;
        const __u32 *high = table_at(table, at + (half - 1) * stride, return 0);
        at += half * stride & -is_below(high, address, parts);
        left /= 2;
    }
    const void *range = table_at(table, at, return 0);
    range += is_below(range + 3 * stride, address, parts) * 4 * stride;
    range += is_below(range + stride, address, parts) * 2 * stride;
    range += is_below(range, address, parts) * stride;
    return ((const __u32 *)range)[2 * parts] & (is_below(address, range + 4 * parts, parts) - 1);
}

/* The value for the key's source or destination address in the map at this offset, or 0. */
__noinline __u32 find_address(const struct key *key, __u64 offset) {
    const void *table = find_table();

    if (!key || !table)
        return 0;
    const struct address_map *map = table_at(table, offset, return 0);
    const __u32 *source = (const __u32 *)key->address;
    if (map->parts == WORDS4)
        return search_map(table, offset, source + (map->destination & 1), WORDS4);
    return search_map(table, offset, source + (map->destination & 1) * WORDS6, WORDS6);
}

/* The result that was found in a map. For none, 0, it is all ones, which any other result beats. */
static __always_inline __u32 found_or_last(__u64 found) {
    found--;
    keep(found);
    return (found + 1) | found >> 32;
}

/* The result that wins, without a branch. */
static __always_inline __u32 lesser(__u32 first, __u32 second) {
    __s64 difference = (__s64)first - second;

    keep(difference);
    __s64 below = difference >> 63;
    keep(below);
    return second + (difference & below);
}
