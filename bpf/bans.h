/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Bans. src/kernel/bans writes these maps, and they pass from each program to the next. */
#pragma once

#include "maps.h"

/* A prefix's length includes the family, so that one trie serves both. */
#define FAMILY_BITS 32
#define PREFIX_LENGTHS 129

struct banned {
    __u32 length;
    __u32 family;
    __u64 address[2]; /* as on the wire, with zeros after the prefix */
};

struct ban {
    __u64 expires; /* on the monotonic clock, or 0 for never */
};

struct prefix_ban {
    __u64 expires;
    struct banned prefix; /* a lookup in the trie does not say which prefix it found */
};

struct ban_state {
    /* For each IP family. Never fewer than the maps hold, so at 0 there is nothing to look up. */
    union {
        struct {
            __u32 addresses;
            __u32 prefixes;
        };
        __u64 any;
    } held[2];
    __u64 reserved[6]; /* for the writers */
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct ban_state));
    __uint(max_entries, 1);
} mrf_ban_state SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct banned));
    __uint(value_size, sizeof(struct ban));
    __uint(max_entries, 1);
} mrf_bans SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct banned));
    __uint(value_size, sizeof(struct prefix_ban));
    __uint(max_entries, 1);
} mrf_prefix_bans SEC(".maps");

/* Each ban's packets. A renewal replaces the ban's element, and would lose what was being counted in it. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct banned));
    __uint(value_size, sizeof(__u64));
    __uint(max_entries, 1);
} mrf_ban_counts SEC(".maps");

static __always_inline const struct ban_state *find_ban_state(void) {
    __u32 zero = 0;
    return bpf_map_lookup_elem(&mrf_ban_state, &zero);
}

static __always_inline bool has_bans(__u64 family) {
    const struct ban_state *state = config.bans ? find_ban_state() : 0;
    return state && state->held[family & 1].any;
}

static __always_inline bool is_in_force(__u64 expires) {
    return !expires || bpf_ktime_get_coarse_ns() < expires;
}

static __always_inline void count_ban(const struct banned *banned) {
    __u64 *packets = bpf_map_lookup_elem(&mrf_ban_counts, banned);

    if (packets)
        __sync_fetch_and_add(packets, 1);
}

/* Whether the source is banned. If so, the narrowest ban in force counts the packet. */
__noinline int hits_ban(const struct key *key, __u64 family) {
    const struct ban_state *state = find_ban_state();

    if (!key || !state)
        return false;
    struct banned source = {FAMILY_BITS + 32, IPV4, {(__u32)key->address[0]}};
    if (family == IPV6)
        source = (struct banned){FAMILY_BITS + 128, IPV6, {key->address[0], key->address[1]}};

    const struct ban *ban = state->held[family & 1].addresses ? bpf_map_lookup_elem(&mrf_bans, &source) : 0;
    if (ban && is_in_force(ban->expires)) {
        count_ban(&source);
        return true;
    }
    if (!state->held[family & 1].prefixes)
        return false;
        /* A ban that has expired must not hide a wider one. */
#pragma nounroll
    for (int tries = 0; tries < PREFIX_LENGTHS; tries++) {
        const struct prefix_ban *found = bpf_map_lookup_elem(&mrf_prefix_bans, &source);
        if (!found)
            return false;
        if (is_in_force(found->expires)) {
            count_ban(&found->prefix);
            return true;
        }
        source.length = found->prefix.length - 1;
    }
    return false;
}
