/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The maps. The loader sizes them for the rules at hand. */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <bpf/bpf_helpers.h>
#include "layout.h"

#ifndef likely
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#endif

/* Stops clang from using a value before its check, or another copy of it, whose bounds the verifier would not know. */
#define keep(value) asm volatile("" : "+r"(value))

/* Runs a statement for each address word, as `i`. Clang leaves a loop over `words` rolled, and the key in memory. */
#define FOR_WORD(index, statement)                                                                                     \
    {                                                                                                                  \
        const int i = index;                                                                                           \
        statement;                                                                                                     \
    }
#define EACH_WORD(words, statement)                                                                                    \
    do {                                                                                                               \
        FOR_WORD(0, statement)                                                                                         \
        if ((words) == WORDS6) {                                                                                       \
            FOR_WORD(1, statement) FOR_WORD(2, statement) FOR_WORD(3, statement)                                       \
        }                                                                                                              \
    } while (0)

/* Only the extended program reads the packet during a lookup, so only it hands the context down. */
#if EXTENDED
#define AND_CONTEXT , struct xdp_md *ctx
#define AND_CTX , ctx
#define IF_EXTENDED(...) __VA_ARGS__
#else
#define AND_CONTEXT
#define AND_CTX
#define IF_EXTENDED(...)
#endif

const volatile struct config config = {};

/* The index, the residuals and two buffers of lists, as one value: following an offset then costs no lookup. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct control));
    __uint(max_entries, 1);
} mrf_table SEC(".maps");

/*
 * A value per CPU. A per-CPU map would cap it at 32 KB, and could not be read through mmap. Where that would take too
 * much memory there are fewer values, which CPUs share. Either way, a count is the sum over all values.
 */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct cpu_state));
    __uint(max_entries, 1);
} mrf_cpus SEC(".maps");

/* Where CPUs share their counters: a value per CPU, for the rest of its state. Userspace never reads it. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE); /* which aligns the first value, and so all of them, to a cache line */
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct cpu_state));
    __uint(max_entries, 1);
} mrf_private SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 256 * 1024);
} mrf_hits SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 256 * 1024);
} mrf_samples SEC(".maps");

static __always_inline void *find_table(void) {
    __u32 zero = 0;
    return bpf_map_lookup_elem(&mrf_table, &zero);
}

/* Which of the table's starts is in force. The program itself ends a trial, so a rollback needs no process to be alive.
 */
static __always_inline __u64 choose_start(const struct control *table, __u64 family) {
    return config.trial && bpf_ktime_get_ns() >= table->deadline ? family + STARTS : family;
}

static __always_inline const struct start *start_at(const struct control *table, __u64 index) {
    return &table->starts[index % (2 * STARTS)];
}

static __always_inline const struct start *find_start(const struct control *table, __u64 family) {
    return start_at(table, choose_start(table, family));
}

/* Where CPUs do not share their counters. */
static __always_inline struct cpu_state *find_own_state(void) {
    __u32 cpu = bpf_get_smp_processor_id();
    return bpf_map_lookup_elem(&mrf_cpus, &cpu);
}

static __always_inline struct cpu_state *find_cpu_state(void) {
    if (likely(!config.shared_rows))
        return find_own_state();
    __u32 cpu = bpf_get_smp_processor_id();
    return bpf_map_lookup_elem(&mrf_private, &cpu);
}

/* Userspace writes no offset past the limit. The check is there for the verifier. */
#define bounded_at(table, position, limit, otherwise)                                                                  \
    ({                                                                                                                 \
        __u64 checked = (position);                                                                                    \
        keep(checked);                                                                                                 \
        if (checked > (limit))                                                                                         \
            otherwise;                                                                                                 \
        keep(checked);                                                                                                 \
        (const void *)(table) + checked;                                                                               \
    })
#define table_at(table, position, otherwise) bounded_at(table, position, config.table_limit, otherwise)
