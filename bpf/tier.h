/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The tier: up to 64 pieces of rules, one to a bit. Each part of the key picks a word of the pieces that it fits, and
 * the lowest bit that all the words share is the first match. No branch depends on the packet. src/classify/tier fills
 * it.
 */
#pragma once

#include "maps.h"

/* Global data, whose address is a constant in the program, where a map would need a lookup. */
struct tiers tiers;

/* A de Bruijn sequence. The top 7 bits of its product differ for each power of two, and for 0. */
#define BIT_HASH 0x03f79d71b4cb0a89

/* The tier for one of the table's starts, or NULL. */
static __always_inline const struct tier *find_tier(__u64 which) {
    __u64 offset = *(const volatile __u32 *)&tiers.in_force[which % (2 * STARTS)];

    keep(offset);
    if (offset > sizeof(tiers.tier) - sizeof(struct tier))
        return 0;
    keep(offset);
    return (const void *)tiers.tier + offset;
}

/*
 * ANDs the word at an index of one of the tier's tables into `bits`. The time is that of the instructions, so this
 * leaves the table's place as a constant in the load, and keeps clang from computing all the indexes first.
 */
#define AND_WORD(bits, base, table, index)                                                                             \
    do {                                                                                                               \
        const struct tier *moved = (const void *)(base) + 8 * (__u64)(index);                                          \
        keep(moved);                                                                                                   \
        bits &= *(const volatile __u64 *)moved->table;                                                                 \
        keep(bits);                                                                                                    \
    } while (0)

/* `protocol` has the transport above it, as in `l4`. `address` has both addresses. */
static __always_inline __u64 fit_pieces(const struct tier *tier, __u64 protocol, __u16 sport, __u16 dport,
                                        const volatile __u8 *address, const int words) {
    const volatile __u8 *classes = tier->port_classes[0];
    __u64 bits = ~0ULL;

    keep(classes);
    __u64 first = classes[dport], second = classes[sizeof(tier->port_classes[0]) + sport];
    AND_WORD(bits, tier, protocol, protocol);
    if (words == WORDS4) {
#pragma unroll
        for (int byte = 0; byte < 8; byte++)
            AND_WORD(bits, tier, ipv4[byte], address[byte]);
    } else {
        /* The constant of a load reaches only 32 KB, so these tables are taken eight at a time. */
        EACH_WORD(words,
                  const struct tier *shifted = (const void *)tier->ipv6[8 * i] - __builtin_offsetof(struct tier, ipv4);
                  keep(shifted); _Pragma("unroll") for (int byte = 0; byte < 8; byte++)
                      AND_WORD(bits, shifted, ipv4[byte], address[8 * i + byte]));
    }
    /* These come last, since the classes are the likeliest to miss the cache. */
    AND_WORD(bits, tier, ports[0], first);
    AND_WORD(bits, tier, ports[1], second);
    return bits;
}

/* The result of the first of these pieces, or 0 if the index must decide. `packed` is the key's packed word. */
static __always_inline __u32 result_of(const struct tier *tier, __u64 bits, __u64 packed) {
    __u64 slot = (bits & -bits) * BIT_HASH >> 57;
#if EXTENDED
    __u64 outside = (packed - tier->packed[slot].low) | (tier->packed[slot].high - packed);
    if (config.packed_count && unlikely(outside & config.packed_guards))
        return 0;
#endif
    return tier->results[slot];
}

static __always_inline __u32 search_tier(const struct tier *tier, const struct key *key, const int words) {
    __u64 l4 = key->l4;
    __u64 bits = fit_pieces(tier, l4 >> L4_PROTOCOL & 0x7ff, l4 >> 17, l4, (const void *)key->address, words);

    if (config.tcp_flags_mask)
        AND_WORD(bits, tier, flags, (__u8)key->tcp_flags);
    if (config.tests_vlan)
        bits &= tier->vlan[l4 >> L4_VLAN & 0x1fff];
    return result_of(tier, bits, 0 IF_EXTENDED(| key->packed));
}

/* A hot tier pays if it answers one packet in this many. If it does not, it is bypassed for a while. */
#define TIER_GAIN 5
#define MOST_TIER_CREDIT 1024
#define MOST_TIER_LOSS 64
#define TIER_BYPASS 4096

static __always_inline bool bypasses_tier(struct cpu_state *cpu) {
    if (cpu->tier_bypass <= 0)
        return false;
    cpu->tier_bypass--;
    return true;
}

static __always_inline void note_tier_hit(struct cpu_state *cpu) {
    cpu->tier_credit += TIER_GAIN - 1;
}

static __always_inline void note_tier_miss(struct cpu_state *cpu) {
    /* Unsigned, since a long run of hits wraps round. */
    __u32 credit = cpu->tier_credit;

    if (unlikely(credit == 0)) {
        cpu->tier_bypass = TIER_BYPASS;
        credit = MOST_TIER_LOSS;
    }
    cpu->tier_credit = (credit > MOST_TIER_CREDIT ? MOST_TIER_CREDIT : credit) - 1;
}
