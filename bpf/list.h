/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Walking one list. The verifier checks a global function once, however often it is called, so three nested
 * functions of 64, 128 and 128 steps walk a million records at a cost of verifying that is the same for any rules.
 */
#pragma once

#include <bpf/bpf_endian.h>
#include "fields.h"

#define FAN 128
/* Records between two looks at the length. Those past the end belong to another list, and a match there is void. */
#define STRIDE 8
#define RECORD_SIZE(words) (sizeof(struct record) + ((words) + EXTENDED) * 16)

#define SETTLED 0xffffffff

/* A walk returns the position of the first match, from 1, or 0. It leaves the match's result here. */
struct search {
    struct key key;
    __u64 result;
    __u32 hit;     /* the offset of the best record so far */
    __u32 movable; /* 1 if it is neither quiet nor its list's head */
#if EXTENDED
    __u64 beyond_key; /* set if the packet itself was read, so that the result may not hold for others with this key */
    __u64 flags;      /* those that statements have set */
    __u32 which;      /* the start from which the search may have to go on, or SETTLED */
    __u32 listed;     /* the result of the rules that test only the source, or all ones */
#endif
};

/*
 * Four ranges at once, without a branch: a field below its low end or above its high end borrows from the guard bit
 * above it. Borrows only travel upwards, so neither the result nor the key's VLAN, which lie higher, can disturb this.
 */
static __always_inline __u64 l4_differs(const struct record *record, __u64 l4) {
    return ((l4 - record->l4_low) | (record->l4_high - l4)) & L4_GUARDS;
}

static __always_inline __u64 packed_differs(const struct record *record, const struct key *key, const int words) {
#if EXTENDED
    __u64 low = record->address[words].value, high = record->address[words].mask;

    return ((key->packed - low) | (high - key->packed)) & config.packed_guards;
#else
    return 0;
#endif
}

static __always_inline __u64 address_differs(const struct record *record, const __u64 *address, const int words) {
    __u64 difference = 0;

    EACH_WORD(words, difference |= (address[i] ^ record->address[i].value) & record->address[i].mask);
    return difference;
}

/* With one branch, for the index's lists, where either half is about as likely to match as not. */
static __always_inline bool record_differs(const struct record *record, const struct key *key, const int words) {
    __u64 difference =
        address_differs(record, key->address, words) | l4_differs(record, key->l4) | packed_differs(record, key, words);

    keep(difference);
    return difference;
}

static __always_inline __u32 record_result(const struct record *record) {
    return record->l4_low >> 48 | record->l4_high >> 48 << 16;
}

/* The entry's real result if the key meets its residual too, or 0. */
static __always_inline __u32 check_residual(struct search *search, __u32 result, const int words AND_CONTEXT) {
    const void *table = find_table();

    if (!search || !table)
        return 0;
    const struct key *key = &search->key;
    const struct residual *residual = table_at(table, (__u64)(result >> RESULT_BITS) * 16, return 0);
    __u64 vlan = key->l4 >> L4_VLAN;
    if (vlan < residual->vlan_low || vlan > residual->vlan_high ||
        (key->tcp_flags & residual->flags_mask) != residual->flags_value)
        return 0;
#pragma unroll
    for (int i = 0; i < 2 * words; i++) {
        __u32 part = bpf_ntohl(((const __u32 *)key->address)[i]);
        if (part < residual->address[i].low || part > residual->address[i].high)
            return 0;
    }
#if EXTENDED
    const struct tests *tests = (const void *)&residual->address[2 * words];
    if (!tests_hold(ctx, key, tests, &search->beyond_key))
        return 0;
#endif
    return residual->result;
}

static __always_inline __u32 walk_block(struct search *search, const void *block, __u64 length, const int words,
                                        __u32 (*residual)(struct search *, __u32 AND_CONTEXT) AND_CONTEXT) {
    if (!search || !block)
        return 0;
    __u64 l4 = search->key.l4, copy[WORDS6];
    EACH_WORD(words, copy[i] = search->key.address[i]);
    /* A copy that registers cannot hold would only take stack, which the extended program is short of. */
    const __u64 *address = EXTENDED ? search->key.address : copy;

#pragma nounroll
    for (__u64 done = 0; done < BLOCK && done < length; done += STRIDE, block += STRIDE * RECORD_SIZE(words)) {
#pragma unroll
        for (int i = 0; i < STRIDE; i++) {
            const struct record *record = block + i * RECORD_SIZE(words);
            /* In a long list, the addresses alone rule out nearly every record. */
            if (likely(address_differs(record, address, words)) || l4_differs(record, l4) ||
                packed_differs(record, &search->key, words))
                continue;
            if (done + i >= length)
                return 0;
            __u32 result = record_result(record);
            if (likely(!(result & RESULT_RESIDUAL)) || (result = residual(search, result AND_CTX))) {
                search->result = result;
                return done + i + 1;
            }
        }
    }
    return 0;
}

/*
 * The body of a function that walks `length` records as up to FAN parts of `part` records each. If clang merges the
 * loop's two tests, Linux 6.1 takes quadratic time to verify it.
 */
#define WALK_PARTS(part, walk_part)                                                                                    \
    for (__u64 done = 0; done < FAN * (part); done += (part)) {                                                        \
        keep(done);                                                                                                    \
        if (done >= length)                                                                                            \
            return 0;                                                                                                  \
        __u32 position = walk_part;                                                                                    \
        if (position)                                                                                                  \
            return done + position;                                                                                    \
        keep(done);                                                                                                    \
    }                                                                                                                  \
    return 0

/* Global functions cannot be generic, so each family gets its own. */
#define DEFINE_WALKS(v, words)                                                                                         \
    struct block##v {                                                                                                  \
        __u64 content[BLOCK * RECORD_SIZE(words) / 8];                                                                 \
    };                                                                                                                 \
    __noinline __u32 check_residual##v(struct search *search, __u32 result AND_CONTEXT) {                              \
        return check_residual(search, result, words AND_CTX);                                                          \
    }                                                                                                                  \
    __noinline __u32 walk_block##v(struct search *search, const struct block##v *block, __u64 length AND_CONTEXT) {    \
        return walk_block(search, block, length, words, check_residual##v AND_CTX);                                    \
    }                                                                                                                  \
    __noinline __u32 walk_blocks##v(struct search *search, __u64 records, __u64 length AND_CONTEXT) {                  \
        const void *table = find_table();                                                                              \
        if (!table)                                                                                                    \
            return 0;                                                                                                  \
        WALK_PARTS(BLOCK, walk_block##v(search, table_at(table, records + done * RECORD_SIZE(words), return 0),        \
                                        length - done AND_CTX));                                                       \
    }                                                                                                                  \
    __noinline __u32 walk_list##v(struct search *search, __u64 records, __u64 length AND_CONTEXT) {                    \
        WALK_PARTS(FAN *BLOCK, walk_blocks##v(search, records + done * RECORD_SIZE(words), length - done AND_CTX));    \
    }

DEFINE_WALKS(4, WORDS4)
DEFINE_WALKS(6, WORDS6)
