/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Rules with `log`. Nothing here can change a verdict. */
#pragma once

#include "parse.h"

/* Each rule may log a burst of this many packets, and then one in each period. */
#define LOG_BURST 20
#define LOG_PERIOD_NS 100000000ULL

/* For each counter, when its rule will have earned a whole burst again. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u64));
    __uint(max_entries, 1);
} mrf_throttle SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 256 * 1024);
} mrf_log SEC(".maps");

__noinline int log_packet(struct xdp_md *ctx, __u32 counter, __u32 length) {
    __u64 *rested = bpf_map_lookup_elem(&mrf_throttle, &counter);
    __u64 now = bpf_ktime_get_coarse_ns();

    /* A flood only reads this word, so CPUs do not fight over it. When two do race, one line too many gets out. */
    if (!rested || *rested >= now + LOG_BURST * LOG_PERIOD_NS)
        return 0;
    *rested = (*rested > now ? *rested : now) + LOG_PERIOD_NS;
    struct logged *record = bpf_ringbuf_reserve(&mrf_log, sizeof(*record), 0);
    if (!record)
        return 0;
    record->time = bpf_ktime_get_ns();
    record->counter = counter;
    record->length = length;
    record->key = (struct key){};
#if EXTENDED
    /* Userspace reads the rule's extra fields from this. The verifier must see that the size is from 1 up. */
    __u64 size = (length < LOGGED_BYTES ? length : LOGGED_BYTES) - 1;
    keep(size);
    bpf_xdp_load_bytes(ctx, 0, record->frame, (size & (LOGGED_BYTES - 1)) + 1);
#endif
    /* Parsing again spares every other packet from keeping its key until now. */
    record->family = parse_frame(ctx, &record->key, length);
    bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
    return 0;
}
