/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Telling the controller about hits. Nothing here can change a verdict. */
#pragma once

#include "maps.h"

/* All CPUs share the ring's lock, so when the ring is full or unread, this many hits go unreported. */
#define BACKOFF 16384

/* Sends the offset of the record that was hit, and returns how many hits to pass over before the next report. */
__noinline __u32 report_hit(__u64 record, __u32 interval) {
    /* The controller polls, which is cheaper than waking it. */
    if (!interval || bpf_ringbuf_output(&mrf_hits, &record, sizeof(record), BPF_RB_NO_WAKEUP))
        return BACKOFF;
    /* A fixed stride could fall in step with periodic traffic and see only one flow. */
    return bpf_get_prandom_u32() % (2 * interval - 1);
}

/* Sends a key, and returns how many keys to pass over before the next. */
__noinline __u32 report_key(const struct key *key, __u64 family) {
    const struct control *table = find_table();
    __u32 interval = table ? table->key_interval : 0;

    if (!key || !interval)
        return BACKOFF;
    struct sample *sample = bpf_ringbuf_reserve(&mrf_samples, sizeof(*sample), 0);
    if (!sample)
        return BACKOFF;
    *sample = (struct sample){family, key->l4, key->tcp_flags IF_EXTENDED(, key->packed)};
    EACH_WORD(WORDS6, sample->address[i] = key->address[i]);
    bpf_ringbuf_submit(sample, BPF_RB_NO_WAKEUP);
    return bpf_get_prandom_u32() % (2 * interval - 1);
}
