/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The benchmark's harness. Repeating one packet would measure the branch predictor, so it copies the next header of
 * a trace into the packet and tail-calls the program under test.
 */

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* The kernel reports whole nanoseconds for a run, so a run is several packets. It allows 33 tail calls in one. */
#define BATCH 16

struct header {
    __u64 words[8];
};

struct frame {
    __u32 start; /* where the copy's stores line up with the addresses: a load across two fresh stores would stall */
    __u32 repeats;
    struct header header;
};

struct position {
    __u32 frame;
    __u32 repeats;
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __type(key, __u32);
    __type(value, struct frame);
    __uint(max_entries, 1);
} frames SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __type(key, __u32);
    __type(value, struct position);
    __uint(max_entries, 1);
} cursor SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __type(key, __u32);
    __type(value, __u32);
    __uint(max_entries, 1);
} subject SEC(".maps");

/*
 * The program under test returns to this function's caller. The function is global, so that the verifier assumes
 * nothing about its result.
 */
__noinline int send_next(struct xdp_md *ctx) {
    __u32 zero = 0;
    struct position *next = bpf_map_lookup_elem(&cursor, &zero);

    if (!next)
        return XDP_ABORTED;
    const struct frame *frame = bpf_map_lookup_elem(&frames, &next->frame);
    if (!frame) {
        next->frame = 0;
        frame = bpf_map_lookup_elem(&frames, &zero);
        if (!frame)
            return XDP_ABORTED;
    }
    if (++next->repeats >= frame->repeats) {
        next->frame++;
        next->repeats = 0;
    }
    struct header *header = (void *)(long)ctx->data + (frame->start & 0xff);
    if ((void *)(header + 1) > (void *)(long)ctx->data_end)
        return XDP_ABORTED;
    *header = frame->header;
    bpf_tail_call(ctx, &subject, 0);
    /* Hidden from the compiler, which would otherwise take this for the only result. */
    int action = XDP_ABORTED;
    asm volatile("" : "+r"(action));
    return action;
}

SEC("xdp.frags")
int bench_harness(struct xdp_md *ctx) {
#pragma unroll
    for (int packet = 1; packet < BATCH; packet++)
        if (send_next(ctx) == XDP_ABORTED)
            return XDP_ABORTED;
    return send_next(ctx);
}

SEC("xdp.frags")
int bench_empty(struct xdp_md *ctx) {
    return XDP_DROP;
}
