/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A large set of addresses, as a perfect hash table. src/classify/index/address-set.ts builds it. */
#pragma once

#include "maps.h"

static __always_inline __u32 mix(__u32 hash, __u32 value) {
    __u32 product = (hash ^ value) * 0x9e3779b1;
    return (product ^ product >> 15) * 0x85ebca6b;
}

/* The target to go on to if the key's address is in the set at this offset, or 0. `parts` is its length in 32 bits. */
static __always_inline __u32 probe_set(const struct key *key, __u64 offset, const int parts) {
    const void *table = find_table();

    if (!key || !table)
        return 0;
    const struct address_set *set = table_at(table, offset, return 0);
    const __u32 *address = (const __u32 *)key->address + (set->destination & 1) * parts;
    __u32 first = 0, second = ~0, difference = 0;

    EACH_WORD(parts, first = mix(first, address[i] & set->mask[i]); second = mix(second, address[i] & set->mask[i]));
    const __u16 *pilot = table_at(table, set->pilots + ((__u64)first * set->buckets >> 32) * 2, return 0);
    __u64 place = (__u64)mix(second, *pilot) * set->size >> 32;
    const __u32 *member = table_at(table, set->members + place * parts * 4, return 0);
    EACH_WORD(parts, difference |= (address[i] & set->mask[i]) ^ member[i]);
    return difference ? 0 : set->target;
}

__noinline __u32 probe_set4(const struct key *key, __u64 offset) {
    return probe_set(key, offset, WORDS4);
}

__noinline __u32 probe_set6(const struct key *key, __u64 offset) {
    return probe_set(key, offset, WORDS6);
}
