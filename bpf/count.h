/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Exact counts. Nothing here can change a verdict. */
#pragma once

#include "maps.h"

/* The counters from ALLOWED_COUNTER on. This map passes from each program to the next. */
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct counter));
    __uint(max_entries, BLOCKED_COUNTER - ALLOWED_COUNTER + 1);
} mrf_sources SEC(".maps");

static __always_inline void count_source(__u64 counter, __u64 length) {
    __u32 index = counter - ALLOWED_COUNTER;
    struct counter *total = bpf_map_lookup_elem(&mrf_sources, &index);

    if (!total)
        return;
    total->packets++;
    total->bytes += length;
}

/* Other CPUs add to the same row, hence the atomic additions. */
static __always_inline void count_shared(struct cpu_state *cpu, __u64 counter, __u64 length) {
    __u32 index = bpf_get_smp_processor_id() % config.shared_rows;
    struct cpu_state *row = bpf_map_lookup_elem(&mrf_cpus, &index);

    keep(counter);
    if (!row || counter >= config.shared_counters)
        return;
    keep(counter);
    __sync_fetch_and_add(&row->counters[counter].packets, 1);
    __sync_fetch_and_add(&row->counters[counter].bytes, length);
    __sync_fetch_and_add(&row->checks, cpu->checks);
    cpu->checks = 0;
}

/* Returns whether the counter is one that this CPU has to itself. The verifier needs that check anyway. */
static __always_inline bool count_own(struct cpu_state *cpu, __u64 counter, __u64 length) {
    keep(counter);
    if (unlikely(counter >= config.own_counters))
        return false;
    cpu->counters[counter].packets++;
    cpu->counters[counter].bytes += length;
    return true;
}

static __always_inline void count_packet(struct cpu_state *cpu, __u64 counter, __u64 length) {
    if (count_own(cpu, counter, length))
        return;
    if (counter >= ALLOWED_COUNTER)
        count_source(counter, length);
    else if (config.shared_rows)
        count_shared(cpu, counter, length);
}

/*
 * A long list has so many counters that most are not in the processor's cache. So each packet is noted in one word, and
 * the next packet adds it to its counter, while that one waits for its own lookup. Userspace counts the word too.
 */
static __always_inline volatile __u64 *find_uncounted(struct cpu_state *cpu) {
    return (void *)cpu + config.uncounted;
}

static __always_inline void count_previous(struct cpu_state *cpu) {
    __u64 previous = *find_uncounted(cpu);

    if (previous)
        count_own(cpu, (__u32)previous, previous >> 32);
    *find_uncounted(cpu) = 0;
}

static __always_inline void count_later(struct cpu_state *cpu, __u64 counter, __u64 length) {
    *find_uncounted(cpu) = length << 32 | counter;
}
