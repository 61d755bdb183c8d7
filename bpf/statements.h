/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Rate limits and dynamic sets. Their state lies in the table, and all CPUs share it. src/classify/stateful describes
 * it, and takes the same steps in userspace.
 */
#pragma once

#include "list.h"

#if EXTENDED

#define MAX_STATEMENTS 16
#define NEVER_EXPIRES 0xffffffff
#define SECOND 1000000000ULL
#define NOWHERE 0

/* Atomic operations need an offset that the verifier knows to be aligned. */
#define state_at(table, position, otherwise) ((void *)table_at(table, (position) & ~7ULL, otherwise))

static __always_inline __u64 read_clock(const struct control *table, const struct operation *operation) {
    if (config.replay)
        return table->clock;
    return operation->fine_clock ? bpf_ktime_get_ns() : bpf_ktime_get_coarse_ns();
}

/* A token bucket is one word: the time when it will be full again. A flood that finds it empty only reads that. */
static __always_inline bool spend(__u64 *full_at, const struct operation *operation, const struct key *key, __u64 now) {
    __u64 cost = operation->cost, latest = now + operation->window, seen = *(volatile __u64 *)full_at;

    if (operation->per_byte)
        cost = cost * key->layers[NETWORK].length >> (operation->shift & 63);
    if ((seen > now ? seen : now) + cost > latest)
        return false;
    if (seen < now && __sync_val_compare_and_swap(full_at, seen, now + cost) == seen)
        return true;
    if (__sync_fetch_and_add(full_at, cost) + cost <= latest)
        return true;
    /* Another CPU took the last tokens. */
    __sync_fetch_and_add(full_at, -cost);
    return false;
}

/* Each step can be undone, so keys of up to 64 bits never share a tag. */
static __always_inline __u64 tag_of(const struct key *key, const struct operation *operation, __u64 tag) {
#pragma nounroll
    for (__u64 i = 0; i < KEY_PARTS; i++) {
        keep(i);
        if (i >= operation->parts)
            break;
        const struct key_bits *bits = &operation->key[i];
        __u64 value = ((const __u64 *)key)[bits->word & 7] >> (bits->shift & 63) & bits->mask;
        tag = (tag ^ value) * 0x9e3779b97f4a7c15;
        tag = (tag ^ tag >> 32) * 0xd6e8feb86659fd93;
        tag ^= tag >> 32;
    }
    return tag;
}

/* Runs a statement for the places of two buckets in turn, as `place`, with its offset as `at`. */
#define FOR_PLACE(bucket, way, statement)                                                                              \
    {                                                                                                                  \
        const struct place *place = buckets[bucket] + 8 * way;                                                         \
        const __u64 at = offsets[bucket] + 8 * way;                                                                    \
        statement;                                                                                                     \
    }
#define FOR_WAY(way, statement) FOR_PLACE(0, way, statement) FOR_PLACE(1, way, statement)
#define EACH_PLACE(statement) FOR_WAY(0, statement) FOR_WAY(1, statement) FOR_WAY(2, statement) FOR_WAY(3, statement)

#define FIND_BUCKETS(table, operation, tag)                                                                            \
    const __u64 first = (operation)->state + sizeof(struct state);                                                     \
    const __u64 offsets[] = {first + ((tag) & (operation)->extent) * BUCKET_SIZE,                                      \
                             first + ((tag) >> 32 & (operation)->extent) * BUCKET_SIZE};                               \
    const void *buckets[] = {table_at(table, offsets[0], return NOWHERE), table_at(table, offsets[1], return NOWHERE)}

static __always_inline __u64 find_place(const void *table, const struct operation *operation, __u64 tag) {
    FIND_BUCKETS(table, operation, tag);
    __u64 found = NOWHERE;

    /* Without a branch, since any place is as likely as another. Going backwards would need one to stop. */
    EACH_PLACE(__u64 other = (place->tag ^ tag) | found; other |= -other; keep(other);
               found |= at & ((other >> 63) - 1));
    return found;
}

/* A place for a tag that has none. It is expired there. */
__noinline __u32 claim_place(const struct operation *operation, __u64 tag, __u64 now) {
    const void *table = find_table();

    if (!table || !operation)
        return NOWHERE;
    FIND_BUCKETS(table, operation, tag);
    __u64 chosen = NOWHERE, least = ~0ULL >> 1;

    EACH_PLACE(chosen = at; if (place->expires <= now) goto take);
    if (!operation->evicts)
        return NOWHERE;
    EACH_PLACE(__s64 lower = place->full_at - least; keep(lower); lower >>= 63; keep(lower);
               least ^= (least ^ place->full_at) & lower; chosen ^= (chosen ^ at) & lower);
take:;
    struct place *place = state_at(table, chosen, return NOWHERE);
    *(volatile __u64 *)&place->expires = 0;
    *(volatile __u64 *)&place->tag = tag;
    return chosen;
}

__noinline int run_operation(struct search *search, const struct operation *operation) {
    const struct control *table = find_table();

    if (!search || !operation || !table || operation->kind == STOP)
        return false;
    const struct key *key = &search->key;
    const bool negated = operation->negated;
    struct state *state = state_at(table, operation->state, return false);

    if (operation->kind == FLAG) {
        search->flags |= 1ULL << (operation->shift & 63);
        return true;
    }
    if (operation->kind == LIMIT)
        return spend(&state->full_at, operation, key, read_clock(table, operation)) != negated;
    if (operation->kind == UNEXPIRED) {
        __u64 value = find_address(key, operation->extent);
        return (value && read_clock(table, operation) < state->since + (NEVER_EXPIRES - value + 1) * SECOND) != negated;
    }

    __u64 tag = tag_of(key, operation, state->seed), at = find_place(table, operation, tag);
    if (at == NOWHERE && (operation->kind == LOOKUP || operation->kind == DELETE))
        return operation->kind == DELETE || negated;
    __u64 now = read_clock(table, operation);
    if (at == NOWHERE && (at = claim_place(operation, tag, now)) == NOWHERE)
        return false;
    struct place *place = state_at(table, at, return false);
    if (operation->kind == LOOKUP)
        return (place->expires > now) != negated;
    if (operation->kind == DELETE) {
        place->expires = 0;
        return true;
    }
    /* With the coarse clock, a flood renews a timeout only once in a tick. */
    __u64 expires = place->expires;
    if (expires <= now)
        place->full_at = 0;
    if (expires <= now || (operation->kind == UPDATE && expires != now + operation->timeout))
        place->expires = now + operation->timeout;
    return !operation->limited || spend(&place->full_at, operation, key, now) != negated;
}

/* 0 if the statements of this counter's rule hold. Otherwise the rule's place among those that have statements. */
__noinline __u32 run_statements(struct search *search, __u64 counter) {
    const struct control *table = find_table();

    if (!search || !table)
        return 0;
    const __u32 *offset = table_at(table, table->statements + counter * 4, return 0);
    const struct stateful_rule *rule = table_at(table, *offset, return 0);
    if ((search->flags & rule->flags_mask) != rule->flags_value)
        return rule->ordinal;
#pragma nounroll
    for (__u64 i = 0; i < MAX_STATEMENTS; i++) {
        keep(i);
        if (i >= rule->count)
            break;
        if (!run_operation(search, &rule->operations[i]))
            return rule->ordinal;
    }
    return 0;
}

#endif
