/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the program shares with userspace. src/table/abi.ts mirrors it, and a test compares the two through BTF. */
#pragma once

#include <linux/types.h>

/*
 * The program is compiled three times. Only with EXTENDED can it test extra fields, so other rules pay nothing for
 * them. Only with CONNTRACK as well does it call the kernel's connection tracking, which not every kernel offers.
 */
#ifndef EXTENDED
#define EXTENDED 0
#endif
#ifndef CONNTRACK
#define CONNTRACK 0
#endif

/* A key's `l4` word has dport at bit 0 and sport at 17. Bits 16, 33, 42 and 45 stay zero: see l4_differs(). */
#define L4_PROTOCOL 34
#define L4_TRANSPORT 43
#define L4_VLAN 48
#define L4_GUARDS (1ULL << 16 | 1ULL << 33 | 1ULL << 42 | 1ULL << 45)

enum transport { LATER_FRAGMENT, NO_PORTS, SPORT_ONLY, BOTH_PORTS };
enum family { IPV4, IPV6, OTHER, FAMILIES };

/* How many 64-bit words hold both addresses. Frames that are not IP use the IPv4 shapes, with zero addresses. */
#define WORDS4 1
#define WORDS6 4

/* src/packet/layers.ts says what each is. The payload is found only when a rule asks about it. */
enum layer_name { LINK, NETWORK, TRANSPORT, FRAGMENT, PAYLOAD };
#define LONGEST_PACKET (65535 + 40)

/* In bytes. A layer that the frame lacks has length 0. */
struct layer {
    __u32 start;
    __u32 length;
};

struct key {
    __u64 l4;
    __u64 tcp_flags;
    __u64 address[WORDS6]; /* source then destination, as on the wire */
#if EXTENDED
    __u64 packed; /* the columns that most entries test, each below a guard bit as in `l4` */
    struct layer layers[PAYLOAD];
#endif
};

/* How to read up to 32 bits of an extra field. It is 0 in a packet whose layer is shorter than `end`. */
struct column {
    __u8 layer;
    __u8 is_length; /* the value is the layer's length */
    __u8 shift;
    __u8 position; /* in the packed word */
    __s16 window;  /* where the 8 bytes that hold it start, from the start of the layer */
    __u16 end;
    __u32 mask;
};

/* In place of a layer: the value is that of the address map whose offset is `mask`. */
#define MEMBERSHIP 255

/* The context fields, which src/packet/context.ts explains. In a guarded program, they start the packed word. */
enum tracked { NO_ENTRY, HAS_ENTRY, NOT_ASKED };
enum packet_path { INPUT_PATH, ROUTED, TRANSLATED, ELSEWHERE };
#define PACKED_TRACKED 0
#define PACKED_PATH 3
/* How many rules with statements the packet has left behind: see src/classify/lowering.ts. */
#define PACKED_PASSED 6
#define PASSED_MASK 0x3ff

/* What the controller knows about the host. It outlasts the program. */
struct host {
    __u64 alive_until; /* on the monotonic clock: when what follows can no longer be trusted */
    __u64 mac;         /* the destination of most untagged frames for this host; it spares a lookup in mrf_local */
    __u32 tracks;      /* a bit for each family whose connections the kernel tracks */
    __u32 translates;  /* set if a packet of a known connection may be translated or offloaded */
    __u32 routes;      /* set if every other packet to our MAC addresses goes through prerouting */
    __u32 reserved;
};

/* A key of mrf_local: an address of this host, or with LOCAL_LINK, a VLAN tag or 0 followed by a MAC address. */
#define LOCAL_LINK 2
struct local {
    __u32 kind; /* a family, or LOCAL_LINK */
    __u32 words[4];
};

#define PACKED_COLUMNS 6
#define MAX_COLUMNS 64

/* A result is a counter's index above these flags. Rule n has counter n, so of two results the lower one wins. */
#define RESULT_ACCEPT 1
#define RESULT_FINAL 2    /* no list that is still to be visited holds a better match */
#define RESULT_QUIET 4    /* overlaps its whole list, so it cannot move and a hit is not worth reporting */
#define RESULT_RESIDUAL 8 /* the rest of the result locates a residual, which holds the real result */
#define RESULT_LOG 16
#define RESULT_STATEFUL 32 /* the verdict stands only if the rule's statements hold */
#define RESULT_BITS 6
#define RESULT_MALFORMED 0

/* The counters of packets that their source decides. They lie past those of any program. */
#define ALLOWED_COUNTER 0x3fffff0
#define BANNED_COUNTER 0x3fffff1
#define BLOCKED_COUNTER 0x3fffff2

/*
 * One entry of a list. The top 16 bits of l4_low and l4_high are the halves of its result. In the extended program, one
 * more pair follows the addresses: the low and the high end of the packed word.
 */
struct record {
    __u64 l4_low;
    __u64 l4_high;
    struct {
        __u64 value;
        __u64 mask;
    } address[];
};

/* The conditions that a record has no room for. Few entries have any. */
struct residual {
    __u32 result;
    __u16 vlan_low;
    __u16 vlan_high;
    __u32 flags_value;
    __u32 flags_mask;
    struct {
        __u32 low;
        __u32 high;
    } address[]; /* 32 bits at a time, in host order */
};

/* In the extended program, these follow a residual's addresses: the columns that are not in the packed word. */
struct tests {
    __u32 count;
    struct test {
        struct column column;
        __u32 low;
        __u32 high;
    } test[];
};

/* Hashes the masked key to one of its slots. A single list is one node with empty masks and one slot. */
struct node {
    __u32 slots; /* offsets count bytes from the start of the table */
    __u32 size;
    __u32 rest; /* the node to visit once the slot is done with, or NO_NODE */
    __u32 best; /* a result below this cannot be bettered from this node onwards */
    __u64 l4_mask;
    __u64 address_mask[];
};

#define NO_NODE 0xffffffff

/* A target is an offset in units of 16 bytes, above a length. Up to BLOCK, the length is that of a list in a buffer. */
#define TARGET_BITS 7
#define TARGET_NODE 0
#define TARGET_SET 126
#define TARGET_LONG_LIST 127
#define BLOCK 64

struct slot {
    __u32 bloom; /* a bit for each key that belongs here, so most other keys need not look at the target */
    __u32 target;
};

struct long_list {
    __u32 records; /* from the start of a buffer */
    __u32 length;
};

struct address_set {
    __u32 target; /* a list of up to BLOCK records, for the keys that are in the set */
    __u32 destination;
    __u32 pilots;
    __u32 buckets;
    __u32 members;
    __u32 size;
    __u32 mask[4];
};

/* After `starts` come the ranges, each as its high end, its low end and its value, 32 bits at a time in host order. */
struct address_map {
    __u32 parts; /* 32-bit words in an address */
    __u32 destination;
    __u32 base; /* an address's bucket is its first word, less this, shifted right */
    __u32 shift;
    __u32 buckets;
    __u32 ranges;
    __u32 starts[]; /* for each bucket and one more, the first range that does not end before it */
};

enum operation_kind { LIMIT, ADD, UPDATE, DELETE, LOOKUP, UNEXPIRED, FLAG, STOP };
#define KEY_PARTS 7

/* One statement. src/classify/stateful/operations.ts explains the fields. Times are in nanoseconds. */
struct operation {
    __u8 kind;
    __u8 negated;
    __u8 evicts;
    __u8 limited;
    __u8 fine_clock;
    __u8 per_byte;
    __u8 shift; /* for FLAG, the flag */
    __u8 parts;
    __u32 state;
    __u32 extent; /* the set's buckets, less one; for UNEXPIRED, the offset of its address map */
    __u64 cost;
    __u64 window;
    __u64 timeout;
    struct key_bits {
        __u32 word;
        __u32 shift;
        __u64 mask;
    } key[KEY_PARTS];
};

struct stateful_rule {
    __u32 ordinal;
    __u32 count;
    __u64 flags_mask;
    __u64 flags_value;
    struct operation operations[];
};

/* A limit or a set. The buckets of a set follow. This layout is stored: one release copies it from another. */
struct state {
    __u64 seed;
    __u64 since;
    __u64 full_at;
    __u64 reserved[13];
};

/* A bucket's four places are interleaved, so that their tags and expiry times share a cache line. */
#define BUCKET_SIZE 128
struct place {
    __u64 tag;
    __u64 other_tags[3];
    __u64 expires;
    __u64 other_times[3];
    __u64 full_at;
};

/* A whole tier holds all of a family's entries. A hot one holds what the traffic uses, and changes with it. */
enum tier_kind { NO_TIER, WHOLE_TIER, HOT_TIER };
#define TIER_SLOTS 128
#define TIER_OFF 0xffffffff

struct tier {
    __u32 results[TIER_SLOTS]; /* by the hash of a piece's bit */
    struct {
        __u64 low;
        __u64 high;
    } packed[TIER_SLOTS]; /* as in a record */
    __u64 flags[256];
    __u64 ports[2][256];  /* by class: the destination, then the source */
    __u64 ipv4[8][256];   /* by each byte of both addresses */
    __u64 protocol[2048]; /* by the protocol and `enum transport`, as they lie in `l4` */
    __u8 port_classes[2][65536];
    __u64 ipv6[32][256];
    __u64 vlan[8192];
};

/* A key that is sent to the controller, for it to choose a hot tier by. */
struct sample {
    __u64 family;
    __u64 l4;
    __u64 tcp_flags;
    __u64 packed;
    __u64 address[WORDS6];
};

/* How one family's packets are judged. After the families comes one for frames too broken to have any. */
struct start {
    __u32 root;      /* NO_NODE for a family with no entries */
    __u32 fallback;  /* the result when no rule matches */
    __u32 malformed; /* the result when the headers cannot be read */
    __u32 off_path;  /* the result when no rule matches a packet that is not on the input path */
    /* Two address maps whose values are results, or 0: the rules that test only the source, and the lists before them.
     */
    __u32 source_rules;
    __u32 source_lists;
    __u32 banned; /* the result for a banned source */
    __u32 lowest; /* no entry has a lower result */
};

#define STARTS (FAMILIES + 1)

/* Each IP family has two tiers: for the two sets of rules in a trial, or else so that one can be rewritten. */
struct tiers {
    __u32 in_force[2 * STARTS]; /* for each start: the offset of its tier among these, or TIER_OFF */
    __u32 reserved[8];
    struct tier tier[4];
};

/* The start of the table. Its first three fields, the idle buffer and the states are all that changes in the table. */
struct control {
    __u32 buffer;          /* the offset of the copy of the lists that is in force */
    __u32 sample_interval; /* report about one hit in this many, or none at 0 */
    __u64 reorders;
    __u64 deadline; /* of a trial, on the monotonic clock: from then on, the second set of starts is in force */
    struct start starts[2 * STARTS];
    /* These are for a guarded program. Its results hold the real verdict even in a dry run. */
    __u32 first_stateful[2]; /* a drop with a lower counter stands, whatever its entry: without NAT, and with */
    __u32 dry_first;         /* the counters of a dry run */
    __u32 dry_count;
    __u32 follows; /* set if no rule that tests the path may drop once the controller is silent */

    __u32 statements;   /* for each counter, the offset of its rule's statements */
    __u64 clock;        /* the capture's time, in a replay */
    __u32 key_interval; /* sample about one key in this many, or none at 0 */
    __u32 reserved;
};

struct counter {
    __u64 packets;
    __u64 bytes;
};

/* The flow cache follows the counters. */
struct cpu_state {
    __u64 checks;
    __s32 countdown;   /* hits to pass over before the next report */
    __s32 unsampled;   /* keys to pass over before the next sample */
    __s32 credit;      /* the checks that the flow cache has saved, less what it has cost */
    __s32 bypass;      /* packets until the flow cache is tried again */
    __s32 tier_credit; /* likewise for a hot tier */
    __s32 tier_bypass;
    struct counter counters[];
};

/* A key in the flow cache. In the extended program, the packed word follows the addresses. */
struct flow {
    __u64 l4;
    __u16 flags;
    __u16 checks; /* what the lookup cost */
    __u32 result;
    __u64 address[];
};

#define LOGGED_BYTES 512

struct logged {
    __u64 time;
    __u32 counter;
    __u32 length;
    __u64 family;
    struct key key;
#if EXTENDED
    __u8 frame[LOGGED_BYTES];
#endif
};

/* What express.h does with the usual IPv4 frame, if anything. */
enum express { NO_EXPRESS, EXPRESS_TIER, EXPRESS_INDEX, EXPRESS_LIST };

/* Fixed before loading, so the verifier knows these values and removes the code that they rule out. */
struct config {
    __u32 table_limit;  /* the last valid offset; a block of padding follows it */
    __u32 own_counters; /* how many each CPU has to itself: all of them, or none */
    __u32 trial;
    __u32 logging;
    __u32 indexed;
    __u32 replay;                    /* return the counter's index above the action */
    __u32 tcp_flags_mask;            /* the flags that any rule asks about */
    __u32 flow_cache[FAMILIES];      /* from the start of a CPU's state */
    __u32 flow_cache_size[FAMILIES]; /* in flows; 0 for none */
    __u32 sets;
    __u32 shared_counters; /* how many CPUs share: none, or all of them */
    __u32 shared_rows;     /* the values in mrf_cpus, if they are shared; else 0 */
    __u64 packed_guards;
    __u32 packed_count;
    __u32 guarded; /* look at the host before dropping: see host.h */
    struct column packed[FAMILIES][PACKED_COLUMNS];
    __u32 stateful; /* how often a packet may have to resume the search */
    __u32 source_rules;
    __u32 source_lists;
    __u32 tested_sets;
    __u32 bans;
    __u32 tier[FAMILIES]; /* an `enum tier_kind` */
    __u32 tests_vlan;
    __u32 express;   /* an `enum express` */
    __u32 uncounted; /* the offset of the last word of a CPU's state: see count.h */
    __u32 reserved;
};
