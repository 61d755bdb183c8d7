/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Key to result: from node to node, walking the lists that they pick. src/classify/lookup.ts does the same. */
#pragma once

#include "list.h"
#include "report.h"
#include "set.h"

/* The builder never chains more nodes than this. */
#define MAX_STEPS 32
/*
 * The first records that a packet meets are checked here, without a call. Nodes and records count down one budget, so
 * the verifier's work grows with the sum of the two limits, not their product.
 */
#define INLINE_RECORDS 32

/* For 32-bit values. A plain comparison would teach the verifier new bounds in each round of a loop, and multiply its
 * work. */
static __always_inline bool is_less(__u64 first, __u64 second) {
    __s64 difference = first - second;

    keep(difference);
    return difference < 0;
}

static __always_inline __u64 hash_words(__u64 l4, const __u64 *address, const int words) {
    const __u64 multipliers[] = {0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f, 0xd6e8feb86659fd93, 0xa0761d6478bd642f};
    __u64 sum = l4 * 0xe7037ed1a0b428db;

    /* A product only carries bits upwards, and an IPv6 host's number is the word's top byte. */
    EACH_WORD(words, sum += (words == WORDS6 ? address[i] ^ address[i] >> 32 : address[i]) * multipliers[i]);
    return sum >> 32;
}

static __always_inline __u64 hash_key(const struct key *key, const struct node *node, const int words) {
    __u64 address[WORDS6];

    EACH_WORD(words, address[i] = key->address[i] & node->address_mask[i]);
    return hash_words(key->l4 & node->l4_mask, address, words);
}

/* `which` is the index of a start. It is chosen once for a packet, which so meets one set of rules. */
static __always_inline __u32 lookup(struct search *search, struct cpu_state *cpu, __u64 which,
                                    const int words AND_CONTEXT) {
    const struct control *table = find_table();

    if (!search || !table || !cpu)
        return RESULT_MALFORMED;
    const struct start *start = start_at(table, which);
    __u64 next = start->root, best = start->fallback;
    IF_EXTENDED(if (config.guarded && search->key.packed & ELSEWHERE << PACKED_PATH) best = start->off_path);
    const __u64 limit = config.table_limit;
    /* Read once: the packet then sees one order from start to finish. */
    const __u64 buffer = *(const volatile __u32 *)&table->buffer;
    __u64 checks = 0;

    /* The last node's successor lies past the limit, so one test serves both us and the verifier. */
#pragma nounroll
    while (checks < INLINE_RECORDS + MAX_STEPS) {
        const struct node *node = bounded_at(table, next, limit, break);
        if (is_less(best, node->best))
            break;
        checks++;
        next = node->rest;

        __u64 scaled = hash_key(&search->key, node, words) * node->size;
        __u64 index = scaled >> 32;
        keep(index);
        const struct slot *slot = bounded_at(table, node->slots + index * sizeof(*slot), limit, break);
        if (!(slot->bloom >> ((__u32)scaled >> 27) & 1))
            continue;
        __u64 offset = (__u64)(slot->target >> TARGET_BITS) * 16;
        __u64 length = slot->target & ((1 << TARGET_BITS) - 1);
        if (length == TARGET_NODE) {
            next = offset;
            continue;
        }
        if (unlikely(length > BLOCK)) {
            if (config.sets && length == TARGET_SET) {
                __u32 target = (words == WORDS4 ? probe_set4 : probe_set6)(&search->key, offset);
                if (!target)
                    continue;
                offset = (__u64)(target >> TARGET_BITS) * 16;
                length = target & ((1 << TARGET_BITS) - 1);
            } else {
                const struct long_list *list = bounded_at(table, offset, limit, break);
                offset = list->records;
                length = list->length;
            }
        }

        const __u64 head = buffer + offset;
        const __u64 end = head + length * RECORD_SIZE(words);
        __u64 result;
#pragma nounroll
        for (offset = head;; offset += RECORD_SIZE(words), checks++) {
            if (offset >= end)
                goto missed;
            /* Linux 6.1 learns no bound from `end`, which is a variable. */
            const struct record *record = bounded_at(table, offset, limit, goto missed);
            if (unlikely(checks >= INLINE_RECORDS))
                goto walk_the_rest;
            if (!record_differs(record, &search->key, words)) {
                result = record_result(record);
                break;
            }
        }
        if (unlikely(result & RESULT_RESIDUAL)) {
        walk_the_rest:
            length = (__u32)(end - offset) / RECORD_SIZE(words);
            __u64 position = (words == WORDS4 ? walk_list4 : walk_list6)(search, offset, length AND_CTX);
            cpu->checks += position ? position - 1 : length;
            if (!position)
                continue;
            offset += (position - 1) * RECORD_SIZE(words);
            result = search->result;
        }
        cpu->checks++;
        if (is_less(result, best)) {
            best = result;
            search->hit = offset;
            search->movable = (head - offset) >> 63 & ~result / RESULT_QUIET;
        }
        if (result & RESULT_FINAL)
            break;
    missed:;
    }
    /* The node of a single list does not count. */
    cpu->checks += config.indexed || !checks ? checks : checks - 1;
    /* One test, since which hits count is as good as random. */
    cpu->countdown -= search->movable;
    if (unlikely(cpu->countdown < 0))
        cpu->countdown = report_hit(search->hit, table->sample_interval);
    return best;
}

__noinline __u32 lookup4(struct search *search, struct cpu_state *cpu, __u64 which AND_CONTEXT) {
    return lookup(search, cpu, which, WORDS4 AND_CTX);
}

__noinline __u32 lookup6(struct search *search, struct cpu_state *cpu, __u64 which AND_CONTEXT) {
    return lookup(search, cpu, which, WORDS6 AND_CTX);
}

/* The key is in place already. The verifier wants all the rest to be set too. */
static __always_inline void start_search(struct search *search, const int words) {
    __builtin_memset(&search->result, 0, sizeof(*search) - sizeof(search->key));
    if (words == WORDS4)
        __builtin_memset(&search->key.address[WORDS4], 0, 8 * (WORDS6 - WORDS4));
}
